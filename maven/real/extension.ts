import * as fs from "node:fs";
import { delimiter, join } from "node:path";
import { hostEnvironment } from "../../client/environment.ts";
import { FORMAT_VERSION } from "../../core/backend.ts";
import { UnsupportedError } from "../../core/errors.ts";
import { distPath } from "../../files/install.ts";
import { findJdk, type Jdk } from "../../workers/jvm/jdk.ts";
import { ensureToolClasses } from "../../workers/jvm/tool-classes.ts";
import { MAVEN_VERSION } from "../model/releases.ts";
import { installMaven, jarsOf } from "../plugins/distribution.ts";
import type { Session } from "../session.ts";

/** Real Maven on this machine, and what loads bygg's extension into it. */
export interface ExtendedMaven {
  readonly folder: string;
  readonly jdk: Jdk;
  /** The folder of bygg's compiled Java code. */
  readonly tools: string;
  /** The value for `maven.ext.class.path`. */
  readonly classpath: string;
}

const isGson = (jar: string): boolean => /\/gson-[^/]*$/.test(jar);

/** Installs a release of Maven, and compiles the extension against it on first use. */
export async function extendedMaven(session: Session, release: string): Promise<ExtendedMaven> {
  const jdk = findJdk(hostEnvironment());
  if (!jdk) throw new UnsupportedError("this machine has no JDK to compile bygg's extension of Maven with");
  const folder = await installMaven(session, release);
  const own = ["boot", "lib"].flatMap((name) => jarsOf(folder, name));
  const added = own.some(isGson)
    ? []
    : jarsOf(await installMaven(session, MAVEN_VERSION), "lib").filter(isGson);
  const tools = join(session.mavenEnv.home, FORMAT_VERSION, "jvm", "tools");
  const addon = { sources: ["extension", "state"], classpath: [...own, ...added] };
  const classes = await ensureToolClasses(tools, jdk, { addon });
  const descriptor = fs.realpathSync.native(distPath("jvm-parts", "extension"));
  return { folder, jdk, tools, classpath: [classes, descriptor, ...added].join(delimiter) };
}

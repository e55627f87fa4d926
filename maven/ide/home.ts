import * as fs from "node:fs";
import { join } from "node:path";
import { hostEnvironment } from "../../client/environment.ts";
import { FORMAT_VERSION } from "../../core/backend.ts";
import { quoteForShell } from "../../core/graph/graph.ts";
import { writeAtomically } from "../../files/system.ts";
import { findJdk } from "../../workers/jvm/jdk.ts";
import { ensureToolClasses } from "../../workers/jvm/tool-classes.ts";
import { MAVEN_VERSION } from "../model/releases.ts";
import { installMaven } from "../plugins/distribution.ts";
import type { Session } from "../session.ts";
import { installedFile } from "../settings/read.ts";
import { mavenHomeIn } from "./place.ts";

const LAUNCHER = "MavenLauncher.class";

/**
 * Makes or renews the installation. It has Maven's own libraries, with which an IDE imports a project, and both ways to start
 * a build lead to `bygg`: the script, and the main class that bin/m2.conf names.
 */
export async function writeMavenHome(session: Session, bygg: readonly string[]): Promise<string> {
  const { home } = session.mavenEnv;
  const [real, folder] = [await installMaven(session, MAVEN_VERSION), mavenHomeIn(home)];
  // Copies, as bygg may delete its own Maven.
  for (const name of ["boot", "lib", "conf"]) {
    fs.rmSync(join(folder, name), { recursive: true, force: true });
    fs.cpSync(join(real, name), join(folder, name), { recursive: true });
  }
  for (const name of ["settings.xml", "toolchains.xml"]) {
    const [installed, own] = [installedFile(session.mavenEnv, name), join(folder, "conf", name)];
    if (installed === undefined) continue;
    fs.rmSync(own);
    fs.symlinkSync(installed, own);
  }
  const script = join(folder, "bin/mvn");
  const command = bygg.map(quoteForShell).join(" ");
  writeAtomically(
    script,
    `#!/bin/sh\nexport BYGG_HOME=${quoteForShell(home)}\nexec ${command} as-maven "$@"\n`,
  );
  fs.chmodSync(script, 0o755);

  const jdk = findJdk(hostEnvironment());
  const tools = join(home, FORMAT_VERSION, "jvm", "tools");
  if (jdk)
    fs.cpSync(
      join(await ensureToolClasses(tools, jdk, {}), "bygg", LAUNCHER),
      join(folder, "lib/bygg/bygg", LAUNCHER),
    );
  const main = jdk ? "bygg.MavenLauncher" : "org.apache.maven.cli.MavenCli";
  const paths = ["conf/logging", "lib/*.jar", ...(jdk ? ["lib/bygg"] : [])];
  const lines = [
    `main is ${main} from plexus.core`,
    "set maven.conf default ${maven.home}/conf",
    "[plexus.core]",
  ];
  writeAtomically(
    join(folder, "bin/m2.conf"),
    [...lines, ...paths.map((path) => `load \${maven.home}/${path}`), ""].join("\n"),
  );
  return folder;
}

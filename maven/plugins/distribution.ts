import { readdirSync } from "node:fs";
import { join } from "node:path";
import { FORMAT_VERSION } from "../../core/backend.ts";
import { hashOf } from "../../core/digest.ts";
import { unpackOnce } from "../../files/unpack.ts";
import { artifactOf } from "../artifact.ts";
import { rethrowWith } from "../errors.ts";
import { MAVEN_VERSION } from "../model/releases.ts";
import type { LocalFile } from "../repository/download-cache.ts";
import type { Session } from "../session.ts";

export const DISTRIBUTION = artifactOf(
  { groupId: "org.apache.maven", artifactId: "apache-maven", version: MAVEN_VERSION },
  "tar.gz",
  "bin",
);

/** The archive of real Maven, fetched like any artifact. */
export function fetchDistribution(session: Session, version: string = MAVEN_VERSION): Promise<LocalFile> {
  const file = session.tools.file({ ...DISTRIBUTION, version }, session.external);
  return file.catch(
    rethrowWith(
      `it is the Maven that runs the project's plugins${version === MAVEN_VERSION ? "" : "; .mvn/wrapper/maven-wrapper.properties can name another"}`,
    ),
  );
}

/** The folder of real Maven on this machine. */
export async function installMaven(session: Session, version: string): Promise<string> {
  const { home } = session.mavenEnv;
  const { path, digest } = await fetchDistribution(session, version);
  return unpackOnce(path, join(home, FORMAT_VERSION, "maven", `maven-${hashOf(digest).slice(0, 16)}`));
}

/** The jars in the folder `boot` or `lib` of an installation. */
export function jarsOf(maven: string, folder: string): string[] {
  const names = readdirSync(join(maven, folder)).filter((name) => name.endsWith(".jar"));
  return names.sort().map((name) => join(maven, folder, name));
}

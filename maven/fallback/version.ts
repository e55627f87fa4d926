import { dirname, resolve } from "node:path";
import { unlessThrown, UsageError } from "../../core/errors.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { NotFoundError } from "../errors.ts";
import { MAVEN_VERSION } from "../model/releases.ts";
import { newerModelOf } from "../model/read.ts";
import { DISTRIBUTION, fetchDistribution } from "../plugins/distribution.ts";
import { pomIn } from "../project/pom-file.ts";
import { modulesNamedIn } from "../project/top.ts";
import type { Session } from "../session.ts";
import { wrapperVersionIn } from "../support/wrapper.ts";
import { compareVersions } from "../version.ts";
import { parseXml } from "../xml/parse.ts";

const MAVEN_4 = "[4.0.0-alpha,5-alpha)";
const TRIED_MAVEN_4 = "4.0.0-rc-7";

/** Whether the project's Maven may have options that the one which bygg follows lacks. */
export function asksForNewerMaven(reader: InputRecorder, pom: string): boolean {
  const wrapped = wrapperVersionIn(reader, dirname(pom));
  return wrapped === undefined ? needsMaven4(reader, pom) : compareVersions(wrapped, MAVEN_VERSION) > 0;
}

/** The version of Maven that a project asks for. `pom` need not exist. */
export async function mavenVersionFor(pom: string, session: Session): Promise<string> {
  return (
    wrapperVersionIn(session.reader, dirname(pom)) ??
    (needsMaven4(session.reader, pom) ? newestMaven4(session) : MAVEN_VERSION)
  );
}

/** A mirror may list a version whose archive it does not have, or have one that it does not list. */
async function newestMaven4(session: Session): Promise<string> {
  const listed = await session.toolPoms.versions({ ...DISTRIBUTION, version: MAVEN_4 }, session.external);
  const releases = [...new Set([...listed, TRIED_MAVEN_4])].filter(
    (version) => !version.endsWith("-SNAPSHOT"),
  );
  for (const version of releases.sort(compareVersions).reverse()) {
    try {
      await fetchDistribution(session, version);
      return version;
    } catch (error) {
      if (!(error instanceof NotFoundError)) throw error;
    }
  }
  throw new NotFoundError(
    "no repository has Maven 4; name a version in .mvn/wrapper/maven-wrapper.properties",
  );
}

/** Whether this POM, or one of its modules at any depth, has a model that only Maven 4 reads. */
function needsMaven4(reader: InputRecorder, pom: string): boolean {
  const poms = new Set([pom]);
  for (const file of poms) {
    const bytes = reader.file(file) && reader.content(file);
    if (!bytes) continue;
    const root = unlessThrown(UsageError, () => parseXml(bytes, file));
    if (root && newerModelOf(root)) return true;
    const dir = dirname(reader.realPath(file));
    for (const path of modulesNamedIn(reader, file).map((name) => resolve(dir, name.trim())))
      poms.add(reader.kindAt(path) === "folder" ? pomIn(reader, path) : path);
  }
  return false;
}

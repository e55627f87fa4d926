import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { getOrMake } from "../../../core/maps.ts";
import { writeAtomically } from "../../../files/system.ts";
import { CENTRAL } from "../../../maven/model/defaults.ts";
import { MAVEN_VERSION } from "../../../maven/model/releases.ts";

export const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "bygg-test-maven");

/** What real Maven has fetched from Central. It is kept between runs. */
export const CENTRAL_COPY = join(CACHE, "repository");

export const CACHE_EXTENSION = "org.apache.maven.extensions:maven-build-cache-extension:1.3.0";
export const LIST = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:list";
export const TREE = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:tree";
export const EFFECTIVE_POM = "org.apache.maven.plugins:maven-help-plugin:3.5.1:effective-pom";

const run = promisify(execFile);
const installed = new Map<string, Promise<string>>();

/** The newest release of each line after 3.9. */
export const NEWER_MAVENS = ["3.10.3", "4.0.0-rc-7"] as const;

/** The folder of a Maven, by default the one that bygg follows, with the plugins above at hand. Fetched on first use. */
export function mavenHome(release = MAVEN_VERSION): Promise<string> {
  return getOrMake(installed, release, () => install(release));
}

async function install(release: string): Promise<string> {
  const home = join(CACHE, `apache-maven-${release}`);
  if (fs.existsSync(home)) return home;
  fs.mkdirSync(CACHE, { recursive: true });
  const draft = fs.mkdtempSync(join(CACHE, "draft-"));
  try {
    const name = `apache-maven-${release}`;
    fs.writeFileSync(join(draft, "maven.tar.gz"), (await archiveOf(release))[1]);
    await run("tar", ["xzf", "maven.tar.gz"], { cwd: draft });
    const coordinates = "<groupId>x</groupId><artifactId>x</artifactId><version>1</version>";
    fs.writeFileSync(
      join(draft, "pom.xml"),
      `<project><modelVersion>4.0.0</modelVersion>${coordinates}</project>`,
    );
    await run(
      join(draft, name, "bin/mvn"),
      ["-B", "-q", `-Dmaven.repo.local=${CENTRAL_COPY}`, LIST, EFFECTIVE_POM],
      { cwd: draft },
    );
    // Another test file may have been quicker.
    await fs.promises
      .rename(join(draft, name), home)
      .catch((error) => fs.existsSync(home) || Promise.reject(error));
    return home;
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
}

/** Runs real Maven. Its plugins come from the kept copy, whatever local repository the arguments name. */
export async function mvn(
  cwd: string,
  args: string[],
  env: NodeJS.ProcessEnv = {},
  release?: string,
): Promise<{ code: number; output: string }> {
  const all = ["-B", "-ntp", `-Dmaven.repo.local.tail=${CENTRAL_COPY}`, ...args];
  const options = {
    cwd,
    env: { ...process.env, MAVEN_OPTS: "-XX:TieredStopAtLevel=1", ...env },
    maxBuffer: 1 << 28,
  };
  const {
    stdout,
    stderr,
    code = 0,
  } = await run(join(await mavenHome(release), "bin/mvn"), all, options).catch((error) => error);
  return { code, output: `${stdout}${stderr}` };
}

/** The file that `dependency:list` or `dependency:tree` wrote, in the form of `bygg deps --json`. */
export function dependenciesIn(file: string): { coordinate: string; scope: string }[] | undefined {
  if (!fs.existsSync(file)) return undefined;
  const entries = fs.readFileSync(file, "utf8").matchAll(/^[ |+\\-]+(\S+):([a-z]+)(?: |$)/gm);
  return [...entries].map(([, coordinate, scope]) => ({ coordinate: coordinate!, scope: scope! }));
}

/** The file by which a project asks for a release of Maven. */
export function wrapper(release: string): Record<string, string> {
  return {
    ".mvn/wrapper/maven-wrapper.properties": `distributionUrl=https\\://example.invalid/apache-maven-${release}-bin.zip\r\n`,
  };
}

/** Maven's archive, by its path in a repository, for a project that cannot reach Central. */
export async function archiveOf(release: string): Promise<[path: string, bytes: Buffer]> {
  const path = `org/apache/maven/apache-maven/${release}/apache-maven-${release}-bin.tar.gz`;
  const kept = join(CENTRAL_COPY, path);
  if (!fs.existsSync(kept)) {
    const response = await fetch(`${CENTRAL.url}/${path}`);
    if (!response.ok) throw new Error(`cannot download Maven: ${response.status}`);
    writeAtomically(kept, Buffer.from(await response.arrayBuffer()));
  }
  return [path, fs.readFileSync(kept)];
}

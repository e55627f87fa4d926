import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { UnsupportedError, UsageError } from "../../core/errors.ts";
import { below, isWithin } from "../../core/paths.ts";
import { normalisePlatform, PROPERTY } from "../../core/platform.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { OBSERVER_JAR } from "../../workers/jvm/launch.ts";
import { ensureToolClasses } from "../../workers/jvm/tool-classes.ts";
import { findTracer } from "../../workers/observe/host-tools.ts";
import { accessesIn, observerFlags, writeSetup } from "../../workers/observe/journal.ts";
import { PathGuard } from "../../workers/step/path-guard.ts";
import { CLEAN_PHASES, PHASES } from "../lifecycle/phases.ts";
import { lineOf } from "../model/releases.ts";
import { CHOOSES_TOOLCHAIN, EXTENSION_PATH } from "../plugins/extensions.ts";
import { WATCHERS_OFF } from "../plugins/roles.ts";
import { pomIn } from "../project/pom-file.ts";
import { configFolderOf } from "../project/top.ts";
import type { Session } from "../session.ts";
import { systemProperties } from "../system.ts";
import { type Description, readDescription } from "./description.ts";
import { extendedMaven } from "./extension.ts";
import { recordAccesses } from "./facts.ts";
import { installationFlags } from "./installation.ts";

export interface ModelQuestion {
  readonly pom: string;
  /** As the user gave them. */
  readonly phases: readonly string[];
  readonly recursive: boolean;
}

const QUICK_START = ["-XX:TieredStopAtLevel=1", "-Xshare:auto", "-XX:-UsePerfData"];

const MOST_CAUSES = 20;
const MOST_OUTPUT_BYTES = 64 << 20;

/** Runs real Maven up to its first goal, under observation. `reader` gets all that the answer rests on. */
export async function askMaven(
  session: Session,
  question: ModelQuestion,
  reader: InputRecorder,
): Promise<Description & { readonly libraries: readonly string[] }> {
  const { folder, jdk, tools, classpath } = await extendedMaven(session, session.release);
  const observer = join(await ensureToolClasses(tools, jdk, {}), OBSERVER_JAR);
  // Maven's script splits MAVEN_OPTS into words, as a shell does.
  const temporary = /^[\w/.-]+$/.test(tmpdir()) ? tmpdir() : "/tmp";
  const scratch = fs.realpathSync.native(fs.mkdtempSync(join(temporary, "bygg-models-")));
  try {
    const fixed = [
      scratch,
      jdk.home,
      session.mavenEnv.home,
      ...classpath.split(":"),
      "/proc",
      "/sys",
      "/dev",
    ];
    writeSetup(scratch, observer, await findTracer(process.env.PATH ?? ""), fixed);
    // Maven's console unpacks a library, and lists the folder that it is in.
    const unpacking = ["jansi", "jline"].map((name) => `-D${name}.tmpdir=${scratch}`);
    const options = [
      ...observerFlags(observer, scratch),
      ...unpacking,
      // Java does not go by HOME, as bygg does.
      `-Duser.home=${systemProperties(session.mavenEnv, configFolderOf(reader, dirname(question.pom)))("user.home")}`,
      ...QUICK_START,
      ...WATCHERS_OFF,
    ];
    const optionsFile = join(scratch, "options");
    fs.writeFileSync(optionsFile, options.map((one) => `"${one.replace(/["\\]/g, "\\$&")}"\n`).join(""));
    const env = {
      ...process.env,
      JAVA_HOME: jdk.home,
      MAVEN_OPTS: `@${optionsFile} ${process.env.MAVEN_OPTS ?? ""}`,
      // The session's flags have these already.
      MAVEN_ARGS: "",
      BYGG_DESCRIBE_TO: join(scratch, "description"),
      BYGG_DESCRIBE_PHASES: lastPhasesOf(question.phases).join(" "),
      BYGG_DESCRIBE_DEPENDENCIES: String(lineOf(session.release) !== "3.9" && session.takesMavensGraphs),
      BYGG_DESCRIBE_CHOOSERS: CHOOSES_TOOLCHAIN.source,
    };
    const standIns = poolPropertiesOf(session, jdk.version);
    const args = [...argumentsFor(session, question, standIns), `-D${EXTENSION_PATH}=${classpath}`];
    const started = Date.now();
    const output = await new Promise<string>((resolve) => {
      const settings = {
        cwd: session.mavenEnv.cwd ?? dirname(question.pom),
        env,
        maxBuffer: MOST_OUTPUT_BYTES,
      };
      execFile(join(folder, "bin/mvn"), args, settings, (_, out, errors) =>
        resolve(out + errors),
      ).stdin?.end();
    });
    if (!fs.existsSync(env.BYGG_DESCRIBE_TO)) throw refusalIn(output, session.release);
    reader.file(join(configFolderOf(reader, dirname(question.pom)), ".mvn/jvm.config"));
    const { localRepository } = session.settings;
    const accesses = accessesIn(scratch, new PathGuard([scratch])).filter(
      ({ subject }) => subject !== scratch,
    );
    recordAccesses(accesses, reader, { started, root: session.mavenEnv.root, localRepository });
    const description = readDescription(fs.readFileSync(env.BYGG_DESCRIBE_TO, "utf8"));
    for (const name of [EXTENSION_PATH, ...Object.keys(standIns)]) description.user.delete(name);
    const libraries = accesses.flatMap(({ kind, subject }) =>
      kind === "content" && /\.(jar|pom)$/.test(subject) && isWithin(subject, localRepository)
        ? below(localRepository, subject)
        : [],
    );
    return { ...description, libraries: [...new Set(libraries)].sort() };
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
}

/** bygg runs each lifecycle once, up to the last phase that is asked for. */
function lastPhasesOf(phases: readonly string[]): string[] {
  return [CLEAN_PHASES, PHASES].flatMap(
    (lifecycle) => lifecycle.findLast((one) => phases.includes(one)) ?? [],
  );
}

/** Profiles follow the machine that runs the build, which on a shared farm is not this one. */
function poolPropertiesOf({ mavenEnv, facts }: Session, ownJdk: string): Record<string, string> {
  const {
    [PROPERTY.jdkVersion]: jdk = ownJdk,
    [PROPERTY.os]: os,
    [PROPERTY.isa]: isa,
  } = mavenEnv.machine.properties;
  const own = normalisePlatform({ os: process.platform, isa: process.arch });
  const names = [
    ...(jdk === ownJdk ? [] : ["java.version"]),
    ...((os ?? own[PROPERTY.os]) === own[PROPERTY.os] && (isa ?? own[PROPERTY.isa]) === own[PROPERTY.isa]
      ? []
      : ["os.name", "os.arch"]),
  ];
  return Object.fromEntries(
    names.flatMap((name) => (facts.user(name) ? [] : [[name, facts.system(name) ?? ""]])),
  );
}

function argumentsFor(
  session: Session,
  { pom, phases, recursive }: ModelQuestion,
  more: Readonly<Record<string, string>>,
): string[] {
  const [{ invocation }, { release }] = [session.mavenEnv, session];
  const { active, inactive } = invocation.profiles;
  const isNew = lineOf(release) === "4";
  const valued = {
    // Only without it may an extension choose the POM.
    "-f": pom === pomIn(session.reader, session.mavenEnv.cwd ?? dirname(pom)) ? undefined : pom,
    "-s": invocation.settings,

    "-t": invocation.toolchains,

    "-P": [
      ...active.map((id) => (isNew ? `?${id}` : id)),
      ...inactive.map((id) => (isNew ? `!?${id}` : `!${id}`)),
    ].join(),
  };
  const plain = {
    ...{
      "-B": true,
      "-N": !recursive,
      "-o": invocation.offline,
      "-U": invocation.update && !session.lock?.platform,
      "-nsu": session.lock?.platform ? true : invocation.neverUpdate,
    },
    ...{ "-C": invocation.checksums === "fail", "-c": invocation.checksums === "warn" },
  };
  const properties = Object.entries({ ...invocation.properties, ...more }).filter(
    ([name]) => name !== EXTENSION_PATH,
  );
  return [
    ...installationFlags(session, release),
    ...Object.entries(valued).flatMap(([flag, value]) => (value ? [flag, value] : [])),
    ...Object.entries(plain).flatMap(([flag, isGiven]) => (isGiven ? flag : [])),
    ...properties.map(([name, value]) => `-D${name}=${value}`),
    ...(phases.length > 0 ? phases : ["validate"]),
  ];
}

function refusalIn(output: string, release: string): Error {
  const lines = stripVTControlCharacters(output).split("\n");
  const errors = lines.flatMap(
    (line) =>
      /^(?:\[INFO\] \[stdout\] )?\[(?:ERROR|FATAL)\] (?:\[(?:ERROR|FATAL)\] )?(.*\S)/.exec(line)?.[1] ?? [],
  );
  const advice = errors.findIndex((line) => line.startsWith("To see the full stack trace"));
  const causes = [...new Set(advice < 0 ? errors : errors.slice(0, advice))].slice(0, MOST_CAUSES);
  if (causes.length > 0)
    return new UsageError(
      [`Maven ${release} cannot start this build:`, ...causes]
        .join("\n  ")
        .replaceAll(/ -> \[Help \d+\]/g, ""),
    );
  const last = lines.findLast((line) => line.trim() !== "") ?? "it printed nothing";
  return new UnsupportedError(`Maven ${release} did not tell bygg the project's models: ${last}`);
}

import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { sha256 } from "../../core/digest.ts";
import { messageOf } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { buildInfo, shipped } from "../../files/install.ts";
import type { Cage } from "./cage.ts";
import { type Jdk, OLDEST_JDK } from "./jdk.ts";
import { JVM_ENVIRONMENT, OBSERVER_JAR } from "./launch.ts";
import { writeZip } from "./zip.ts";

const SHORT_RUN_FLAGS = ["-J-XX:TieredStopAtLevel=1", "-J-XX:+UseSerialGC", "-J-XX:-UsePerfData"];

/** Our code that needs a library which only a build supplies. */
export interface Part {
  /** Folders in the `java` folder of some rule. */
  readonly sources: readonly string[];
  /** Each path must name its content. */
  readonly classpath: readonly string[];
}

interface Making {
  readonly part?: Part;
  readonly signal?: AbortSignal;
  readonly cage?: Cage;
}

/**
 * The folder of our Java classes. A part is compiled by this JDK on first use, and so is the rest if the package
 * was built without one. Processes may race here: the first to finish wins.
 */
export async function ensureToolbox(dir: string, jdk: Jdk, making: Making): Promise<string> {
  if (Number.parseInt(jdk.version) < OLDEST_JDK) {
    throw new StepError(
      `the JDK at ${jdk.home} is version ${jdk.version}; set JAVA_HOME to ${OLDEST_JDK} or later, and use "release" to compile for older ones`,
    );
  }
  const key = JSON.stringify([jdk.identity, buildInfo().jvmTools, making.part]);
  const toolbox = join(dir, sha256(key).slice(0, 32));
  if (existsSync(toolbox)) return toolbox;
  await mkdir(dir, { recursive: true });
  const draft = await mkdtemp(join(dir, "draft-"));
  try {
    await make(jdk, draft, making);
    if (!making.part) await packObserver(draft);
    await rename(draft, toolbox);
  } catch (error) {
    if (existsSync(toolbox)) return toolbox;
    throw new StepError(
      `the JDK at ${jdk.home} cannot compile bygg's Java tools; set JAVA_HOME to a complete JDK\n${messageOf(error)}`,
    );
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return toolbox;
}

async function make(jdk: Jdk, out: string, making: Making): Promise<void> {
  const { part } = making;
  const compiled = shipped("jvm-classes");
  // A copy, as a JVM loads classes late, and by then the package may have been replaced.
  if (!part && existsSync(compiled)) return copyFolder(compiled, out);
  await compileTools(jdk, shipped(part ? "jvm-parts" : "jvm"), out, making);
}

/** An agent must be a jar. */
async function packObserver(toolbox: string): Promise<void> {
  const manifest = Buffer.from("Premain-Class: bygg.observer.Agent\nCan-Retransform-Classes: true\n");
  const names = readdirSync(join(toolbox, "bygg/observer")).map((name) => `bygg/observer/${name}`);
  const entries = [
    { name: "META-INF/MANIFEST.MF", read: () => manifest },
    ...names.map((name) => ({ name, read: () => readFileSync(join(toolbox, name)) })),
  ];
  await writeZip(
    join(toolbox, OBSERVER_JAR),
    entries.map((entry) => ({ ...entry, mode: 0o100644 })),
    Date.now(),
    false,
  );
}

/** Leaves the modes behind, as a copy of a read-only installation could not be deleted. */
function copyFolder(from: string, to: string): void {
  mkdirSync(to, { recursive: true });
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const [source, copy] = [join(from, entry.name), join(to, entry.name)];
    if (entry.isDirectory()) copyFolder(source, copy);
    else writeFileSync(copy, readFileSync(source));
  }
}

/** Unless they are a part, the classes run on every JDK that bygg accepts. */
export async function compileTools(
  jdk: Jdk,
  cwd: string,
  out: string,
  { part, signal, cage }: Making = {},
): Promise<void> {
  const sources = (await readdir(cwd, { recursive: true })).filter(
    (path) =>
      path.endsWith(".java") && (part?.sources.some((folder) => path.startsWith(`${folder}/`)) ?? true),
  );
  // Concatenation through invokedynamic costs a new JVM tens of milliseconds.
  const options = ["-proc:none", "-encoding", "UTF-8", "-XDstringConcat=inline", "-d", out];
  options.push(...(part ? ["-cp", part.classpath.join(delimiter)] : ["--release", String(OLDEST_JDK)]));
  const [javac, args] = [join(jdk.home, "bin/javac"), [...SHORT_RUN_FLAGS, ...options, ...sources]];
  if (cage) await cage.compile({ argv: [javac, ...args], cwd, env: JVM_ENVIRONMENT }, out, signal);
  else await promisify(execFile)(javac, args, { cwd, env: JVM_ENVIRONMENT, signal });
}

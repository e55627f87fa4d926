import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { sha256 } from "../../core/digest.ts";
import { messageOf } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { buildInfo, distPath } from "../../files/install.ts";
import { JAVAC_PACKAGES } from "./configs.ts";
import { type Jdk, OLDEST_JDK } from "./jdk.ts";
import type { JvmSandbox } from "./jvm-sandbox.ts";
import { ASM_JAR, JVM_ENVIRONMENT, OBSERVER_JAR } from "./launch.ts";
import { fileEntry, writeZip } from "./zip.ts";

const SHORT_RUN_FLAGS = ["-J-XX:TieredStopAtLevel=1", "-J-XX:+UseSerialGC", "-J-XX:-UsePerfData"];

/** Java code of ours that is compiled against a library which only a build supplies, such as JUnit. */
export interface Addon {
  /** The names of its folders in dist/jvm-parts. */
  readonly sources: readonly string[];
  /** Each path must name its content, as the paths are the key of the compiled classes. */
  readonly classpath: readonly string[];
}

interface ToolCompileOptions {
  readonly addon?: Addon;
  readonly signal?: AbortSignal;
  readonly sandbox?: JvmSandbox;
}

/**
 * Returns the folder of our Java classes, or of one add-on's. This JDK compiles an add-on on first use, and the other
 * classes too if the package was built without a JDK. Processes may race here: the first to finish wins.
 */
export async function ensureToolClasses(dir: string, jdk: Jdk, options: ToolCompileOptions): Promise<string> {
  if (Number.parseInt(jdk.version) < OLDEST_JDK) {
    throw new StepError(
      `the JDK at ${jdk.home} is version ${jdk.version}; set JAVA_HOME to ${OLDEST_JDK} or later, and use "release" to compile for older ones`,
    );
  }
  const key = JSON.stringify([jdk.identity, buildInfo().jvmTools, options.addon]);
  const classes = join(dir, sha256(key).slice(0, 32));
  if (existsSync(classes)) return classes;
  await mkdir(dir, { recursive: true });
  const draft = await mkdtemp(join(dir, "draft-"));
  try {
    await fill(jdk, draft, options);
    await rename(draft, classes);
  } catch (error) {
    if (existsSync(classes)) return classes;
    throw new StepError(
      `the JDK at ${jdk.home} cannot compile bygg's Java tools; set JAVA_HOME to a complete JDK\n${messageOf(error)}`,
    );
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return classes;
}

async function fill(jdk: Jdk, out: string, options: ToolCompileOptions): Promise<void> {
  if (options.addon) return compileTools(jdk, distPath("jvm-parts"), out, options);
  // These are copied because a JVM loads classes late, and by then the package may have been replaced.
  writeFileSync(join(out, ASM_JAR), readFileSync(distPath("jvm", ASM_JAR)));
  if (existsSync(distPath("jvm-classes"))) copyFolder(distPath("jvm-classes"), out);
  else await compileTools(jdk, distPath("jvm"), out, options);
  await packObserver(out);
}

/** An agent must be a jar. */
async function packObserver(classes: string): Promise<void> {
  const manifest = Buffer.from("Premain-Class: bygg.observer.Agent\nCan-Retransform-Classes: true\n");
  const names = readdirSync(join(classes, "bygg/observer")).map((name) => `bygg/observer/${name}`);
  await writeZip(join(classes, OBSERVER_JAR), [
    fileEntry("META-INF/MANIFEST.MF", () => manifest),
    ...names.map((name) => fileEntry(name, () => readFileSync(join(classes, name)))),
  ]);
}

/** Does not copy the modes, because a copy of a read-only installation could not be deleted. */
function copyFolder(from: string, to: string): void {
  mkdirSync(to, { recursive: true });
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const [source, copy] = [join(from, entry.name), join(to, entry.name)];
    if (entry.isDirectory()) copyFolder(source, copy);
    else writeFileSync(copy, readFileSync(source));
  }
}

/** Compiles the sources in `cwd`. An add-on's classes are for this JDK, and the others run on every JDK that bygg accepts. */
export async function compileTools(
  jdk: Jdk,
  cwd: string,
  out: string,
  { addon, signal, sandbox }: ToolCompileOptions = {},
): Promise<void> {
  const sources = (await readdir(cwd, { recursive: true })).filter(
    (path) =>
      path.endsWith(".java") && (addon?.sources.some((folder) => path.startsWith(`${folder}/`)) ?? true),
  );
  const compile = async (files: readonly string[], ...more: readonly string[]): Promise<void> => {
    // Concatenation through invokedynamic costs a new JVM tens of milliseconds.
    const flags = ["-proc:none", "-encoding", "UTF-8", "-XDstringConcat=inline", "-d", out, ...more];
    const [javac, args] = [join(jdk.home, "bin/javac"), [...SHORT_RUN_FLAGS, ...flags, ...files]];
    if (sandbox) await sandbox.compile({ argv: [javac, ...args], cwd, env: JVM_ENVIRONMENT }, out, signal);
    else await promisify(execFile)(javac, args, { cwd, env: JVM_ENVIRONMENT, signal });
  };
  if (addon) return compile(sources, "-cp", addon.classpath.join(delimiter));
  // With --release, javac does not show its own internals.
  const [oldest, usesInternals] = [
    String(OLDEST_JDK),
    (path: string): boolean => path.startsWith("bygg/javac/"),
  ];
  const exports = JAVAC_PACKAGES.map((name) => `--add-exports=${name}=ALL-UNNAMED`);
  await compile(sources.filter(usesInternals), "-source", oldest, "-target", oldest, "-nowarn", ...exports);
  await compile(
    sources.filter((path) => !usesInternals(path)),
    "-cp",
    [ASM_JAR, out].join(delimiter),
    "--release",
    oldest,
  );
}

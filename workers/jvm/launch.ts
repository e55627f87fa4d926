import { availableParallelism, totalmem } from "node:os";
import { join } from "node:path";
import type { Invocation } from "../step/process.ts";
import type { Jdk } from "./jdk.ts";
import type { Family, Rooted } from "./request.ts";

/** In the folder of our classes. */
export const OBSERVER_JAR = "observer.jar";

/** A JVM takes the encoding of file names from the locale, and from no flag. */
export const JVM_ENVIRONMENT = { LC_ALL: process.platform === "darwin" ? "en_US.UTF-8" : "C.UTF-8" };

const FLAGS = ["-XX:-UsePerfData", "-XX:+ExitOnOutOfMemoryError", "-Xshare:auto"];

/** For a JVM that is not observed, and so must be the same everywhere. */
const FIXED_PROPERTIES = [
  "-Dfile.encoding=UTF-8",
  "-Duser.language=en",
  "-Duser.country=US",
  "-Duser.timezone=UTC",
  "-Duser.name=bygg",
  "-Djava.awt.headless=true",
];

/**
 * The optimising JIT needs a spare core for a long time to get through javac, and code runs
 * instrumented until it has. With few cores, builds are faster without it.
 */
const FEW_CORES = 4;
const QUICK_JIT_FLAGS = ["-XX:TieredStopAtLevel=1", "-XX:ReservedCodeCacheSize=240m"];

/** Left alone, each JVM's young generation grows to a twelfth of the memory. */
const [MOST_YOUNG_MIB, YOUNG_SHARE] = [512, 12];
const HEAP_SHARE = 4;

/** In bytes: the machine's, or the container's. */
export function usableMemory(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity);
}

/** Makes a JVM wait for a debugger. */
export function debugAgent(port: number): string {
  return `-agentlib:jdwp=transport=dt_socket,server=y,suspend=y,address=127.0.0.1:${port}`;
}

/** How to start a JVM whose private folder is `folder`. */
export function invocationOf(jdk: Jdk, family: Family, toolbox: string, folder: string): Invocation {
  const own = [...FIXED_PROPERTIES, `-Duser.home=${folder}`, `-Djava.io.tmpdir=${folder}`];
  const { cwd, env, flags, wrap }: Rooted = family.rooted?.(folder, join(toolbox, OBSERVER_JAR)) ?? {
    cwd: folder,
    env: JVM_ENVIRONMENT,
    flags: own,
  };
  const argv = [join(jdk.home, "bin/java"), ...launchArguments(family, toolbox, flags)];
  return { argv: wrap?.(argv) ?? argv, cwd, env };
}

function launchArguments(family: Family, toolbox: string, flags: readonly string[]): string[] {
  // The server opens its reply descriptor by number, and stands in for the provider of zip files.
  const opens = ["java.base/java.io", "java.base/java.nio.file.spi", ...family.opens];
  return [
    ...FLAGS,
    "-XX:+UseParallelGC",
    ...(availableParallelism() <= FEW_CORES ? QUICK_JIT_FLAGS : []),
    ...(usableMemory() / YOUNG_SHARE > MOST_YOUNG_MIB * 2 ** 20 ? [`-XX:MaxNewSize=${MOST_YOUNG_MIB}m`] : []),
    // This is its default, but from a sandbox it cannot see a container's limit.
    `-Xmx${Math.floor(usableMemory() / HEAP_SHARE / 2 ** 20)}m`,
    ...opens.map((name) => `--add-opens=${name}=ALL-UNNAMED`),
    ...flags,
    "-cp",
    toolbox,
    "bygg.Server",
    family.shared ? "shared" : family.rooted ? "rooted" : "exclusive",
  ];
}

import { availableParallelism, totalmem } from "node:os";
import { delimiter, join } from "node:path";
import type { ProcessSpec } from "../step/process.ts";
import type { Jdk } from "./jdk.ts";
import type { JvmConfig, ObservedLaunch } from "./request.ts";

/** These lie in the folder of our classes. */
export const OBSERVER_JAR = "observer.jar";
export const ASM_JAR = "asm.jar";

/** A JVM takes the encoding of file names from the locale, and from no flag. */
export const JVM_ENVIRONMENT = { LC_ALL: process.platform === "darwin" ? "en_US.UTF-8" : "C.UTF-8" };

/** Every JVM takes more options from these variables, before any agent has started. */
export const OPTION_VARIABLES = ["JDK_JAVA_OPTIONS", "JAVA_TOOL_OPTIONS", "_JAVA_OPTIONS"];

const FLAGS = ["-XX:-UsePerfData", "-XX:+ExitOnOutOfMemoryError", "-Xshare:auto"];

/** A JVM that is not observed gets these, as it must behave the same on every machine. */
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
 * instrumented until it has. With few cores, builds are faster without it: on two cores, twelve compiles of
 * commonmark-java's core took 10 s of CPU time instead of 26 s.
 */
const FEW_CORES = 4;
const QUICK_JIT_FLAGS = ["-XX:TieredStopAtLevel=1", "-XX:ReservedCodeCacheSize=240m"];

/** Left alone, each JVM's young generation grows to a twelfth of the memory. */
const [MAX_YOUNG_MIB, YOUNG_SHARE] = [512, 12];
const HEAP_SHARE = 4;

/** The memory of the machine, or of the container, in bytes. */
export function usableMemory(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity);
}

/** Makes a JVM wait for a debugger. */
export function debugAgent(port: number): string {
  return `-agentlib:jdwp=transport=dt_socket,server=y,suspend=y,address=127.0.0.1:${port}`;
}

/** How to start a JVM whose private folder is `folder`. */
export function javaCommandOf(jdk: Jdk, config: JvmConfig, classes: string, folder: string): ProcessSpec {
  const own = [...FIXED_PROPERTIES, `-Duser.home=${folder}`, `-Djava.io.tmpdir=${folder}`];
  const unobserved: ObservedLaunch = { cwd: folder, env: JVM_ENVIRONMENT, flags: own };
  const { cwd, env, flags, wrap } = config.observed?.(folder, join(classes, OBSERVER_JAR)) ?? unobserved;
  const argv = [join(jdk.home, "bin/java"), ...launchArguments(config, classes, flags, env)];
  return { argv: wrap?.(argv) ?? argv, cwd, env };
}

function launchArguments(
  config: JvmConfig,
  classes: string,
  flags: readonly string[],
  env: NodeJS.ProcessEnv,
): string[] {
  // The server opens its reply descriptor by number, and a tool may wrap the provider of zip file systems.
  const opens = ["java.base/java.io", "java.base/java.nio.file.spi", ...config.opens];
  // A JVM does not start with two collectors.
  const hasCollector = OPTION_VARIABLES.some((name) => /-XX:\+Use\w+GC\b/.test(env[name] ?? ""));
  return [
    ...FLAGS,
    ...(hasCollector ? [] : ["-XX:+UseParallelGC"]),
    ...(availableParallelism() <= FEW_CORES ? QUICK_JIT_FLAGS : []),
    ...(usableMemory() / YOUNG_SHARE > MAX_YOUNG_MIB * 2 ** 20 ? [`-XX:MaxNewSize=${MAX_YOUNG_MIB}m`] : []),
    // This is the JVM's default, but in a sandbox the JVM cannot see a container's limit.
    `-Xmx${Math.floor(usableMemory() / HEAP_SHARE / 2 ** 20)}m`,
    ...opens.map((name) => `--add-opens=${name}=ALL-UNNAMED`),
    ...flags,
    "-cp",
    [classes, join(classes, ASM_JAR)].join(delimiter),
    "bygg.Server",
    config.shared ? "shared" : config.observed ? "observed" : "exclusive",
  ];
}

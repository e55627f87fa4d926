import * as fs from "node:fs";
import { delimiter, join } from "node:path";
import { debugAgent } from "../../../../workers/jvm/launch.ts";
import type { Exit } from "../../../../workers/step/process.ts";
import type { JobContext, JvmLauncher } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import { jvmArguments, jvmEnvironment, type RunnerSetting, runnerSettingsOf } from "./command.ts";
import { FRAMEWORKS } from "./frameworks.ts";

const MOST_CONSOLE_CHUNKS = 64;

export interface ForkOptions {
  /** More options for the JVM, which go before the user's argLine. */
  readonly flags?: readonly string[];
}

export interface ForkExit extends Exit {
  /** The JVM was stopped because its time was up. */
  readonly isLate: boolean;
  /** The end of the output that bypassed `System.out` and `System.err`, such as the JVM's own messages. */
  readonly console: string;
}

/** Runs bygg's test runner with these settings besides the step's. Its files go in the folder. */
export async function launch(
  run: JobContext<TestOptions>,
  folder: string,
  own: readonly RunnerSetting[],
  { flags: extra = [] }: ForkOptions,
): Promise<ForkExit> {
  const { step, options, guard } = run;
  const { framework, jvm } = options;
  const { flags, env, seen, start } = run.forks as JvmLauncher;
  const port = step.rerun?.debugPort;
  const runner = await step.jvms.classesFor(step.jdk, {
    sources: ["tests", framework.name],
    classpath: [...framework.api, await step.jvms.observer(step.jdk)],
  });
  const settingsFile = join(folder, "settings");
  const classpathFile = join(folder, "classpath");
  fs.writeFileSync(
    guard.write(settingsFile),
    [...runnerSettingsOf(run), ...own].map(([name, value]) => `${name}\0${seen(String(value))}\0`).join(""),
  );
  // The classpath goes in a file, because it can exceed the system's limit for one argument.
  const classpath = [...options.classpath, ...framework.added, runner].map(seen).join(delimiter);
  fs.writeFileSync(guard.write(classpathFile), `-cp "${classpath.replace(/["\\]/g, "\\$&")}"\n`);
  guard.folder(jvm.directory);

  const java = [
    join(step.jdk.home, "bin/java"),
    ...(port === undefined ? [] : [debugAgent(port)]),
    ...flags,
    ...extra,
    ...jvmArguments(run),
    `@${classpathFile}`,
  ];
  const chunks: Uint8Array[] = [];
  const deadline =
    jvm.timeoutSeconds > 0 && port === undefined ? [AbortSignal.timeout(jvm.timeoutSeconds * 1000)] : [];
  const exit = await start({
    argv: [...java, FRAMEWORKS[framework.name].main, settingsFile],
    cwd: jvm.directory,
    env: jvmEnvironment(run, env),
    signal: AbortSignal.any([step.signal, ...deadline]),
    log: (chunk) => void (chunks.push(Buffer.from(chunk)) > MOST_CONSOLE_CHUNKS && chunks.shift()),
  });
  return {
    ...exit,
    isLate: deadline.some(({ aborted }) => aborted),
    console: Buffer.concat(chunks).toString(),
  };
}

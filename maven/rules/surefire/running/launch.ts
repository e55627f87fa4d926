import * as fs from "node:fs";
import { delimiter, join } from "node:path";
import { debugAgent } from "../../../../workers/jvm/launch.ts";
import type { Launch } from "../../../../workers/step/process.ts";
import type { JobContext, JvmLauncher } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import {
  jvmArguments,
  jvmEnvironment,
  propertySetting,
  type RunnerSetting,
  runnerSettingsOf,
} from "./command.ts";
import { FRAMEWORKS } from "./frameworks.ts";
import { pathsOf, type TestPaths } from "./paths.ts";

export interface ForkOptions {
  /** More options for the JVM, which go before the user's argLine. */
  readonly flags?: readonly string[];
  /** The value of `${surefire.forkNumber}`. It is 1 by default. */
  readonly forkNumber?: number;
}

/** Returns the command that starts bygg's test runner with these settings besides the step's. Its files go in the folder. */
export async function prepareLaunch(
  run: JobContext<TestOptions>,
  folder: string,
  own: readonly RunnerSetting[],
  { flags: extra = [], forkNumber }: ForkOptions,
): Promise<Pick<Launch, "argv" | "cwd" | "env">> {
  const { step, options, guard } = run;
  const { framework, jvm } = options;
  const { flags, env, seen } = run.forks as JvmLauncher;
  const port = step.rerun?.debugPort;
  const runner = await step.jvms.classesFor(step.jdk, {
    sources: ["tests", framework.name],
    classpath: [...framework.api, await step.jvms.observer(step.jdk)],
  });
  const paths = await pathsOf(run);
  const settings = [...runnerSettingsOf(run, forkNumber), ...classpathProperties(paths), ...own];
  const [settingsFile, pathsFile] = [join(folder, "settings"), join(folder, "paths")];
  fs.writeFileSync(
    guard.write(settingsFile),
    settings.map(([name, value]) => `${name}\0${seen(String(value))}\0`).join(""),
  );
  // The paths go in a file, because they can exceed the system's limit for one argument.
  const words = [
    ...moduleOptions(paths, options),
    "-cp",
    [...paths.classpath, ...framework.added, runner].join(delimiter),
  ];
  fs.writeFileSync(
    guard.write(pathsFile),
    words.map((word) => `"${seen(word).replace(/["\\]/g, "\\$&")}"\n`).join(""),
  );
  guard.folder(jvm.directory);

  const argv = [
    join(step.jdk.home, "bin/java"),
    ...(port === undefined || jvm.debug !== undefined ? [] : [debugAgent(port)]),
    ...flags,
    ...extra,
    ...jvmArguments(run, forkNumber),
    `@${pathsFile}`,
    FRAMEWORKS[framework.name].main,
    settingsFile,
  ];
  return { argv, cwd: jvm.directory, env: jvmEnvironment(run, env, forkNumber) };
}

function moduleOptions({ modules }: TestPaths, { classes }: TestOptions): string[] {
  if (!modules) return [];
  const patch = modules.patched === undefined ? [] : [`--patch-module=${modules.patched}=${classes}`];
  return [`--module-path=${modules.path.join(delimiter)}`, ...patch, ...modules.flags];
}

/** Tests that read their classpath must see neither bygg's runner nor the jars that were added for it. */
function classpathProperties({ classpath }: TestPaths): RunnerSetting[] {
  const text = [...new Set(classpath)].map((entry) => entry + delimiter).join("");
  return ["java.class.path", "surefire.test.class.path"].flatMap((name) => propertySetting(name, text));
}

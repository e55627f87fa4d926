import * as fs from "node:fs";
import { delimiter, join } from "node:path";
import { debugAgent } from "../../../../workers/jvm/launch.ts";
import type { Exit } from "../../../../workers/step/process.ts";
import { VALUE } from "../../../job/values.ts";
import { asText } from "../../../job/virtual.ts";
import type { JobContext, JvmLauncher } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import { jvmArguments, jvmEnvironment, type RunnerSetting, runnerSettingsOf } from "./command.ts";
import { eventsIn } from "./journal.ts";
import { junit4Reader } from "./junit4.ts";
import { platformReader } from "./platform.ts";
import type { TestRecorder } from "./recorder.ts";
import { ownTrace } from "./traces.ts";
import { type ForkFailure, tailOf } from "./verdict.ts";

const FRAMEWORKS = {
  junit4: { main: "bygg.tests.Junit4Runner", reader: junit4Reader },
  platform: { main: "bygg.tests.PlatformRunner", reader: platformReader },
};
const MOST_CONSOLE_CHUNKS = 64;

interface Forked {
  /** The classes that have tests, if the JVM was only asked to list them. */
  readonly found: readonly string[];
  readonly problem?: ForkFailure;
}

/** Runs these test classes in one JVM, and replays its journal to the recorder. */
export async function fork(
  run: JobContext<TestOptions>,
  recorder: TestRecorder,
  classes: readonly string[],
  onlyList = false,
): Promise<Forked> {
  const { framework, behaviours, jvm } = run.options;
  const journal = join(run.step.stepDir, "tests.journal");
  fs.rmSync(journal, { force: true });
  const settings = [...runnerSettingsOf(run), ...classes.map((name): RunnerSetting => ["class", name])];
  const debugPort = onlyList ? undefined : run.step.rerun?.debugPort;
  const ended = await launch(run, [...settings, ["journal", journal], ["onlyList", onlyList]], debugPort);

  const read = FRAMEWORKS[framework.name].reader(recorder, behaviours);
  const found: string[] = [];
  // Private properties stay out of reports, where they would keep the result from being shared though unread.
  const noteProperty = (name: string, value: string): void =>
    void (run.step.reads.offer.withheld.has(VALUE.property(name)) || recorder.properties.set(name, value));
  let [isDone, broken] = [false, ""];
  recorder.running = undefined;
  for await (const events of eventsIn(run.guard.write(journal))) {
    for (const event of events) {
      if (event.kind === "out" || event.kind === "err") recorder.print(event.kind, event.bytes);
      else if (event.kind === "property") noteProperty(event.name, event.value);
      else if (event.kind === "found") found.push(event.name);
      else if (event.kind === "broken") broken = ownTrace(event.thrown.trace);
      else if (event.kind === "done") isDone = true;
      else read(event);
    }
  }
  recorder.flush();
  if (isDone && ended.code === 0) return { found };

  const { running } = recorder as Pick<TestRecorder, "running">;
  const during = running === undefined ? "" : ` during ${running}`;
  const how = ended.signal ? `was killed by ${ended.signal}` : `exited with status ${ended.code}`;
  const advice = during
    ? "look for System.exit or a crash in that test"
    : "check the argLine, and look for System.exit";
  const cause = ended.isLate
    ? `the tests were stopped after ${jvm.timeoutSeconds} s${during}; make them quicker, or raise forkedProcessTimeoutInSeconds`
    : broken
      ? `the tests could not be run:\n${broken}`
      : `the JVM of the tests ${how}${during}; ${advice}`;
  const text = [cause, tailOf(asText(recorder.output)), tailOf(ended.console)].filter(Boolean).join("\n");
  return { found, problem: { text, isCrash: !ended.isLate, isInTest: during !== "" } };
}

interface ForkExit extends Exit {
  /** The JVM was stopped because its time was up. */
  readonly isLate: boolean;
  /** The end of the output that bypassed `System.out` and `System.err`, such as the JVM's own messages. */
  readonly console: string;
}

async function launch(
  run: JobContext<TestOptions>,
  settings: readonly RunnerSetting[],
  port?: number,
): Promise<ForkExit> {
  const { step, options, guard } = run;
  const { framework, jvm } = options;
  const { flags, env, seen, start } = run.forks as JvmLauncher;
  const runner = await step.jvms.classesFor(step.jdk, {
    sources: ["tests", framework.name],
    classpath: framework.api,
  });
  const settingsFile = join(step.stepDir, "tests.orders");
  const classpathFile = join(step.stepDir, "tests.classpath");
  fs.writeFileSync(
    guard.write(settingsFile),
    settings.map(([name, value]) => `${name}\0${seen(String(value))}\0`).join(""),
  );
  // The classpath goes in a file, because it can exceed the system's limit for one argument.
  const classpath = [...options.classpath, ...framework.added, runner].map(seen).join(delimiter);
  fs.writeFileSync(guard.write(classpathFile), `-cp "${classpath.replace(/["\\]/g, "\\$&")}"\n`);
  guard.folder(jvm.directory);

  const java = [
    join(step.jdk.home, "bin/java"),
    ...(port === undefined ? [] : [debugAgent(port)]),
    ...flags,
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

import * as fs from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { JobContext } from "../../../step/job-context.ts";
import { runsOneByOne, type TestOptions } from "../options.ts";
import type { ClassRun } from "./class-journal.ts";
import { classesOf } from "./classes.ts";
import { type Tally, tally } from "./counts.ts";
import { FRAMEWORKS } from "./frameworks.ts";
import { type JournalEvent, LineReader } from "./journal.ts";
import { TestRecorder } from "./recorder.ts";
import { TestngResults } from "./testng-results.ts";
import { describeTestFailure } from "./verdict.ts";

export interface Reported extends Omit<Tally, "failed"> {
  /** A description of each failure, for the step's log. */
  readonly failures: string[];
}

/** Writes all reports as if these classes had run together, in this order. Their journals may be of any JVMs. */
export async function report(
  run: JobContext<TestOptions>,
  runs: readonly Pick<ClassRun, "name" | "journal">[],
): Promise<Reported> {
  const { options, guard } = run;
  const recorder = new TestRecorder(options, guard);
  const testng = options.framework.name === "testng" && runs.length > 0 ? new TestngResults() : undefined;
  const onlySet = testng && !runsOneByOne(options.jvm) ? testngSetOf(run) : undefined;
  if (onlySet !== undefined) recorder.setStarted(onlySet);
  for (const { name, journal } of runs) {
    const fd = fs.openSync(guard.read(journal), "r");
    try {
      recorder.owner = name;
      const isWhole = await replay(new LineReader(fd), recorder, testng, options);
      if (isWhole ? !options.jvm.isReused : onlySet === undefined) recorder.jvmEnded();
    } finally {
      fs.closeSync(fd);
    }
  }
  if (onlySet !== undefined) recorder.setEnded(onlySet, testng?.ms ?? 0);
  recorder.flush();
  if (testng)
    fs.writeFileSync(guard.clear(join(options.reports.directory, "testng-results.xml")), testng.xml());
  const { failed, ...counted } = tally(recorder.counted, options);
  return { ...counted, failures: failed.map(describeTestFailure) };
}

/** All classes that TestNG runs together are one set. */
function testngSetOf(run: JobContext<TestOptions>): string | undefined {
  const classes = classesOf(run);
  return classes.length > 1 ? "TestSuite" : classes[0];
}

/** Returns false if the JVM ended while the class was running. */
async function replay(
  journal: LineReader,
  recorder: TestRecorder,
  testng: TestngResults | undefined,
  { framework, behaviours }: TestOptions,
): Promise<boolean> {
  const read = FRAMEWORKS[framework.name].reader(recorder, behaviours);
  const properties = new Map<string, string>();
  let depth = 0;
  for (let lines = journal.next(); lines; lines = journal.next()) {
    for (const line of lines) {
      const event = JSON.parse(line) as JournalEvent;
      if (event.kind === "out" || event.kind === "err") recorder.print(event.kind, event.bytes);
      else if (event.kind === "property") recorder.properties = properties.set(event.name, event.value);
      else if (event.kind === "entered") depth++;
      else if (event.kind === "left") depth--;
      else if (event.kind === "invoked") testng?.add(event);
      else if (event.kind === "ignored") testng?.ignore();
      else read(event);
    }
    // The worker has other steps to serve.
    await setImmediate();
  }
  return depth === 0;
}

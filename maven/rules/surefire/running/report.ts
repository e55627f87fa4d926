import * as fs from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { JobContext } from "../../../step/job-context.ts";
import { runsOneByOne, type TestOptions } from "../options.ts";
import type { ClassRun } from "./class-journal.ts";
import { classesOf } from "./classes.ts";
import { type Tally, tally } from "./counts.ts";
import { FRAMEWORKS } from "./frameworks.ts";
import { eventsIn } from "./journal.ts";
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
  for (const { name, journal } of inOrderOfEngines(run, runs)) {
    recorder.owner = name;
    const isWhole = await replay(guard.read(journal), recorder, testng, options);
    if (isWhole ? !options.jvm.isReused : onlySet === undefined) recorder.jvmEnded();
  }
  if (onlySet !== undefined) recorder.setEnded(onlySet, testng?.ms ?? 0);
  recorder.flush();
  if (testng)
    fs.writeFileSync(guard.clear(join(options.reports.directory, "testng-results.xml")), testng.xml());
  const { failed, ...counted } = tally(recorder.counted, options);
  return { ...counted, failures: failed.map(describeTestFailure) };
}

/**
 * The Platform runs one engine's classes after the other's. That shows in the reports only where Surefire puts a
 * disabled class in the set that happens to come next.
 */
function inOrderOfEngines<Run extends Pick<ClassRun, "journal">>(
  { options: { framework, behaviours, jvm }, guard }: JobContext<TestOptions>,
  runs: readonly Run[],
): readonly Run[] {
  if (framework.name !== "platform" || behaviours.includes("skipsByTest") || runsOneByOne(jvm)) return runs;
  const engineOf = ({ journal }: Run): number => {
    for (const events of eventsIn(guard.read(journal))) {
      const node = events.find((event) => event.kind === "node");
      if (node) return node.engine ?? 0;
    }
    return 0;
  };
  const engines = new Map(runs.map((one) => [one, engineOf(one)]));
  return runs.toSorted((a, b) => (engines.get(a) ?? 0) - (engines.get(b) ?? 0));
}

/** All classes that TestNG runs together are one set. */
function testngSetOf(run: JobContext<TestOptions>): string | undefined {
  const classes = classesOf(run);
  return classes.length > 1 ? "TestSuite" : classes[0];
}

/** Returns false if the JVM ended while the class was running. */
async function replay(
  journal: string,
  recorder: TestRecorder,
  testng: TestngResults | undefined,
  { framework, behaviours }: TestOptions,
): Promise<boolean> {
  const read = FRAMEWORKS[framework.name].reader(recorder, behaviours);
  const properties = new Map<string, string>();
  let depth = 0;
  for (const events of eventsIn(journal)) {
    for (const event of events) {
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

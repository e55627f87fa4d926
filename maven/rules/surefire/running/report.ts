import * as fs from "node:fs";
import { setImmediate } from "node:timers/promises";
import type { TestCounts } from "../../../../core/report.ts";
import type { JobContext } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import type { ClassRun } from "./class-journal.ts";
import { FRAMEWORKS } from "./frameworks.ts";
import { type JournalEvent, LineReader } from "./journal.ts";
import { TestRecorder } from "./recorder.ts";

export interface Reported {
  readonly tests: TestCounts;
  /** How many of `tests.run` each class gave. A class that gave none is absent. */
  readonly testsByClass: Map<string, number>;
  /** A description of each failure, for the step's log. */
  readonly failures: string[];
  /** The labels of the tests that failed and then passed on a rerun. */
  readonly flaky: string[];
}

/** Writes all reports as if these classes had run together, in this order. Their journals may be of any JVMs. */
export async function report(
  run: JobContext<TestOptions>,
  runs: readonly Pick<ClassRun, "name" | "journal">[],
): Promise<Reported> {
  const recorder = new TestRecorder(run.options, run.guard);
  for (const { name, journal } of runs) {
    const fd = fs.openSync(run.guard.read(journal), "r");
    try {
      recorder.owner = name;
      await replay(new LineReader(fd), recorder, run.options);
    } finally {
      fs.closeSync(fd);
    }
  }
  recorder.flush();
  return { ...recorder.counts(), failures: recorder.failures, flaky: [] };
}

async function replay(journal: LineReader, recorder: TestRecorder, options: TestOptions): Promise<void> {
  const read = FRAMEWORKS[options.framework.name].reader(recorder, options.behaviours);
  let depth = 0;
  recorder.properties.clear();
  for (let lines = journal.next(); lines; lines = journal.next()) {
    for (const line of lines) {
      const event = JSON.parse(line) as JournalEvent;
      if (event.kind === "out" || event.kind === "err") recorder.print(event.kind, event.bytes);
      else if (event.kind === "property") recorder.properties.set(event.name, event.value);
      else if (event.kind === "entered") depth++;
      else if (event.kind === "left") depth--;
      else read(event);
    }
    // The worker has other steps to serve.
    await setImmediate();
  }
  if (depth > 0 || !options.jvm.isReused) recorder.jvmEnded();
}

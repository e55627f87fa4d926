import * as fs from "node:fs";
import { join } from "node:path";
import { setImmediate, setTimeout } from "node:timers/promises";
import type { JobContext } from "../../../step/job-context.ts";
import { outerNameOf, type TestOptions } from "../options.ts";
import type { ClassRun } from "./class-journal.ts";
import type { RunnerSetting } from "./command.ts";
import { LineReader } from "./journal.ts";
import { type ForkExit, type ForkOptions, launch } from "./launch.ts";
import { liveView } from "./live.ts";
import { JournalSplitter } from "./split.ts";
import { type ForkFailure, tailOf } from "./verdict.ts";

export type { ClassRun };

const POLL_MS = 100;

export interface Forked {
  /** One for each outermost class, in the order asked for, unless the JVM ended before the class started. */
  readonly runs: ClassRun[];
  readonly problem?: ForkFailure;
  /** Why the results cannot be told apart by class, as a clause for users. */
  readonly unattributed?: string;
}

/** Runs these classes in one JVM, in this order, and writes no report. Nested ones are named as they were selected. */
export async function fork(
  run: JobContext<TestOptions>,
  classes: readonly string[],
  options: ForkOptions = {},
): Promise<Forked> {
  const folder = fs.mkdtempSync(join(run.step.stepDir, "fork-"));
  const journal = join(folder, "journal");
  const settings = [...classes.map((name): RunnerSetting => ["class", name]), ["journal", journal] as const];
  const fd = fs.openSync(run.guard.write(journal), "wx+");
  const live = liveView(run);
  try {
    const splitter = new JournalSplitter(run, folder, live);
    const ended = await follow(new LineReader(fd), splitter, launch(run, folder, settings, options));
    const problem = splitter.isDone && ended.code === 0 ? undefined : problemOf(ended, splitter, run.options);
    return { ...splitter.finish([...new Set(classes.map(outerNameOf))]), problem };
  } finally {
    live.close();
    fs.closeSync(fd);
    fs.rmSync(run.guard.entry(journal), { force: true });
  }
}

/** Passes on the journal's lines as they are written, until the JVM has ended. */
async function follow(
  journal: LineReader,
  splitter: JournalSplitter,
  exit: Promise<ForkExit>,
): Promise<ForkExit> {
  const hasEnded = exit.then(
    () => true,
    () => true,
  );
  try {
    for (let isLast = false; !isLast;) {
      isLast = await Promise.race([hasEnded, setTimeout(POLL_MS, false)]);
      for (let lines = journal.next(); lines; lines = journal.next()) {
        splitter.add(lines);
        await setImmediate();
      }
    }
  } finally {
    // The step's folders must not be taken away from a JVM that still runs.
    await hasEnded;
  }
  return exit;
}

function problemOf(
  ended: ForkExit,
  { running, broken, output }: JournalSplitter,
  { jvm }: TestOptions,
): ForkFailure {
  const during = running.length === 0 ? "" : ` during ${running.join(" and ")}`;
  const how = ended.signal ? `was killed by ${ended.signal}` : `exited with status ${ended.code}`;
  const advice = during
    ? "look for System.exit or a crash in that test"
    : "check the argLine, and look for System.exit";
  const cause = ended.isLate
    ? `the tests were stopped after ${jvm.timeoutSeconds} s${during}; make them quicker, or raise forkedProcessTimeoutInSeconds`
    : broken
      ? `the tests could not be run:\n${broken}`
      : `the JVM of the tests ${how}${during}; ${advice}`;
  const text = [cause, tailOf(output), tailOf(ended.console)].filter(Boolean).join("\n");
  return { text, isCrash: !ended.isLate, isInTest: during !== "" };
}

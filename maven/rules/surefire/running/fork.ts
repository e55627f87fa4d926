import * as fs from "node:fs";
import { join } from "node:path";
import type { JobContext } from "../../../step/job-context.ts";
import { outerNameOf, type TestOptions } from "../options.ts";
import type { ClassRun } from "./class-journal.ts";
import type { RunnerSetting } from "./command.ts";
import { couplingOf } from "./coupling.ts";
import { type ForkOptions, prepareLaunch } from "./launch.ts";
import { liveView } from "./live.ts";
import { JournalSplitter } from "./split.ts";
import { type ForkFailure, tailOf } from "./verdict.ts";
import { type ForkExit, watch } from "./watch.ts";

export type { ClassRun };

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
  const { step, guard } = run;
  const folder = fs.mkdtempSync(join(step.stepDir, "fork-"));
  const [journal, dumpRequest] = [join(folder, "journal"), join(folder, "dump-request")];
  const settings = [
    ...classes.map((name): RunnerSetting => ["class", name]),
    ...Object.entries({ journal, dumpRequest }),
  ];
  const [launch, coupling] = await Promise.all([
    prepareLaunch(run, folder, settings, options),
    couplingOf(run),
  ]);
  const open = (path: string): number => fs.openSync(guard.write(path), "wx+");
  const files = { journal: open(journal), dumpRequest: open(dumpRequest) };
  const live = liveView(run);
  try {
    const splitter = new JournalSplitter(run, folder, live);
    const ended = await watch(run, launch, files, splitter, live);
    const isWell = splitter.isDone && ended.code === 0 && ended.stopped !== "late";
    const problem = isWell ? undefined : problemOf(ended, splitter, run.options);
    if (problem && ended.stopped !== undefined && splitter.hasBegun) {
      live.notice(problem.text);
      // A step that was aborted judges nothing, so nothing else would log this.
      if (ended.stopped === "aborted") step.log(Buffer.from(`${problem.text}\n`));
    }
    const { runs, unattributed } = splitter.finish([...new Set(classes.map(outerNameOf))]);
    return { runs, problem, unattributed: coupling ?? unattributed };
  } finally {
    live.close();
    Object.values(files).forEach((fd) => fs.closeSync(fd));
    fs.rmSync(guard.entry(journal), { force: true });
  }
}

function problemOf(ended: ForkExit, splitter: JournalSplitter, { jvm }: TestOptions): ForkFailure {
  const { running, broken, output, threads } = splitter;
  const during = running.length === 0 ? "" : ` during ${running.join(" and ")}`;
  const how = ended.signal ? `was killed by ${ended.signal}` : `exited with status ${ended.code}`;
  const advice = during
    ? "look for System.exit or a crash in that test"
    : "check the argLine, and look for System.exit";
  const causes = {
    late: `the tests were stopped after ${jvm.timeoutSeconds} s${during}; make them quicker, or raise forkedProcessTimeoutInSeconds`,
    aborted: `the tests were stopped${during}`,
    died: broken
      ? `the tests could not be run:\n${broken}`
      : `the JVM of the tests ${how}${during}; ${advice}`,
  };
  const details = [
    tailOf(output),
    tailOf(ended.console),
    threads && `The JVM's threads:\n${threads.replace(/^/gm, "  ")}`,
  ];
  const text = [causes[ended.stopped ?? "died"], ...details].filter(Boolean).join("\n");
  return { text, isCrash: ended.stopped !== "late", isInTest: during !== "" };
}

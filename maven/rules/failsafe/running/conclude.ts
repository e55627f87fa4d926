import * as fs from "node:fs";
import type { JobContext, JobResult } from "../../../step/job-context.ts";
import type { Behaviour, TestOptions } from "../../surefire/options.ts";
import type { SuiteCounts } from "../../surefire/running/counts.ts";
import { CRASH_PREFIX, type Summary, summaryXml } from "./summary.ts";
import { verify } from "./verify.ts";

/** A JVM that died, or that ran out of time. */
interface Problem {
  readonly text: string;
  readonly isCrash: boolean;
}

/** Writes the summary of the integration tests, and verifies it if that goal is part of this step. */
export function concludeIntegrationTests(
  run: JobContext<unknown>,
  failsafe: NonNullable<TestOptions["failsafe"]>,
  behaviours: readonly Behaviour[],
  tests: SuiteCounts,
  problems: readonly Problem[],
): JobResult {
  const summary = summaryOf(tests, problems);
  const isEmpty = summary.completed + summary.flakes === 0 && problems.length === 0;
  if (!isEmpty || !behaviours.includes("omitsEmptySummary"))
    fs.writeFileSync(
      run.guard.clear(failsafe.summary),
      summaryXml(summary, behaviours.includes("summarisesFlakes")),
    );
  return failsafe.verify ? verify(run, failsafe.verify) : { code: 0 };
}

/** When a JVM dies, Failsafe forgets the results that it had. */
function summaryOf(
  { run, failed, errors, skipped, flakes }: SuiteCounts,
  problems: readonly Problem[],
): Summary {
  const crash = problems.find(({ isCrash }) => isCrash);
  if (!crash)
    return {
      completed: run,
      errors,
      failures: failed - errors,
      skipped,
      flakes,
      isLate: problems.length > 0,
    };
  return {
    completed: 0,
    errors: 0,
    failures: 0,
    skipped: 0,
    flakes: 0,
    isLate: false,
    message: CRASH_PREFIX + crash.text,
  };
}

import { sumOfTests } from "../../../../core/report.ts";
import { asText } from "../../../job/virtual.ts";
import type { JobContext, JobResult } from "../../../step/job-context.ts";
import { concludeIntegrationTests } from "../../failsafe/running/conclude.ts";
import type { TestOptions } from "../options.ts";
import { labelOf, type RecordedCase } from "./cases.ts";
import { flakinessOf, type SuiteCounts, sumOfCounts } from "./counts.ts";
import type { Thrown } from "./journal.ts";
import { ownTrace } from "./traces.ts";

const MOST_FAILURES_SHOWN = 50;
const MOST_OUTPUT_SHOWN = 8000;
/** Enough for that many characters in any script. */
export const MOST_OUTPUT_BYTES = 5 * MOST_OUTPUT_SHOWN;

/** Describes a JVM that did not get to the end of its tests. */
export interface ForkFailure {
  readonly text: string;
  /** True if the JVM ended by itself, and false if it ran out of time. */
  readonly isCrash: boolean;
  readonly isInTest: boolean;
}

/** The result of a suite, or of one shard of it. */
export interface SuiteResult {
  readonly hasClasses: boolean;
  readonly tests: SuiteCounts;
  /** A description of each failure, for the step's log. */
  readonly failures: readonly string[];
  readonly problems: readonly ForkFailure[];
}

export function describeTestFailure(
  failure: Pick<RecordedCase, "source" | "name" | "output"> & { readonly thrown?: Pick<Thrown, "trace"> },
): string {
  const output = tailOf(asText(failure.output));
  const details = [
    ownTrace(failure.thrown?.trace ?? ""),
    output &&
      `${output.length > MOST_OUTPUT_SHOWN ? "The end of its output, which the report has in full" : "Its output"}:\n${output}`,
  ];
  const indented = details.filter(Boolean).join("\n").replaceAll("\t", "    ").replace(/^/gm, "  ");
  return `FAILED ${labelOf(failure)}\n${indented}`;
}

export function shownOf(failures: readonly string[]): string[] {
  const more = failures.length - MOST_FAILURES_SHOWN;
  return [
    ...failures.slice(0, MOST_FAILURES_SHOWN),
    ...(more > 0 ? [`${more} more failures are in the reports`] : []),
  ];
}

export function tailOf(output: string): string {
  const text = output.trimEnd();
  return text.length > MOST_OUTPUT_SHOWN ? `…${text.slice(-MOST_OUTPUT_SHOWN)}` : text;
}

export function isClean({ tests, failures, problems }: SuiteResult): boolean {
  return tests.flakes === 0 && failures.length === 0 && problems.length === 0;
}

/** Logs what went wrong, and decides whether the goal fails. */
export function judgeSuite(
  run: JobContext<Pick<TestOptions, "policy"> & Partial<Pick<TestOptions, "failsafe" | "behaviours">>>,
  verdicts: readonly SuiteResult[],
): JobResult {
  const { policy, failsafe, behaviours = [] } = run.options;
  const failures = verdicts.flatMap((verdict) => verdict.failures);
  const problems = verdicts.flatMap((verdict) => verdict.problems);
  const counts = sumOfCounts(verdicts.map((one) => one.tests));
  // The test in which a JVM ended has no result of its own.
  const lost = problems.filter(({ isInTest }) => isInTest).length;
  const tests = sumOfTests([counts, { run: lost, failed: lost, skipped: 0 }]);
  const noClasses = verdicts.some(({ hasClasses }) => hasClasses) ? undefined : policy.ifNoClasses;
  const emptiness = noClasses ?? (tests.run === 0 && problems.length === 0 ? policy.ifNoTests : undefined);

  const flakiness = flakinessOf(counts.flakes, policy);

  const texts = [
    ...shownOf(failures),
    ...problems.map(({ text }) => text),
    ...[flakiness, emptiness].flatMap((text) => text ?? []),
  ];
  if (texts.length > 0) run.step.log(Buffer.from(`${texts.join("\n\n")}\n`));
  const fails =
    emptiness !== undefined ||
    ((tests.failed + problems.length > 0 || flakiness !== undefined) && !policy.ignoresFailures) ||
    (problems.some(({ isCrash }) => isCrash) && !policy.ignoresCrashes);
  const result = {
    code: fails ? 1 : 0,
    tests,
    volatile: !verdicts.every(isClean),
    blamesTests: flakiness !== undefined,
  };
  if (fails || !failsafe) return result;
  return { ...result, ...concludeIntegrationTests(run, failsafe, behaviours, counts, problems) };
}

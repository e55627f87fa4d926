import { sumOfTests, type TestCounts } from "../../../../core/report.ts";
import { asText } from "../../../job/virtual.ts";
import type { JobResult, MavenStep } from "../../../step/job-context.ts";
import type { FailurePolicy } from "../options.ts";
import { type CaseResult, labelOf, type RecordedCase } from "./cases.ts";
import { ownTrace } from "./traces.ts";

const MOST_FAILURES_SHOWN = 50;
const MOST_OUTPUT_SHOWN = 8000;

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
  readonly tests: TestCounts;
  /** A description of each failure, for the step's log. */
  readonly failures: readonly string[];
  readonly problems: readonly ForkFailure[];
}

export function describeTestFailure(failure: CaseResult & Pick<RecordedCase, "output">): string {
  const output = tailOf(asText(failure.output));
  const details = [ownTrace(failure.thrown?.trace ?? ""), output && `Its output:\n${output}`];
  const indented = details.filter(Boolean).join("\n").replaceAll("\t", "    ").replace(/^/gm, "  ");
  return `FAILED ${labelOf(failure)}\n${indented}`;
}

export function tailOf(output: string): string {
  const text = output.trimEnd();
  return text.length > MOST_OUTPUT_SHOWN ? `…${text.slice(-MOST_OUTPUT_SHOWN)}` : text;
}

export function isClean({ failures, problems }: SuiteResult): boolean {
  return failures.length === 0 && problems.length === 0;
}

/** Logs what went wrong, and decides whether the goal fails. */
export function judgeSuite(
  { log }: MavenStep,
  verdicts: readonly SuiteResult[],
  policy: FailurePolicy,
): JobResult {
  const failures = verdicts.flatMap((verdict) => verdict.failures);
  const problems = verdicts.flatMap((verdict) => verdict.problems);
  // The test in which a JVM ended has no result of its own.
  const lost = problems.filter(({ isInTest }) => isInTest).length;
  const tests = sumOfTests([...verdicts.map((one) => one.tests), { run: lost, failed: lost, skipped: 0 }]);
  const noClasses = verdicts.some(({ hasClasses }) => hasClasses) ? undefined : policy.ifNoClasses;
  const emptiness = noClasses ?? (tests.run === 0 && problems.length === 0 ? policy.ifNoTests : undefined);

  const more = failures.length - MOST_FAILURES_SHOWN;
  const texts = [
    ...failures.slice(0, MOST_FAILURES_SHOWN),
    ...(more > 0 ? [`${more} more failures are in the reports`] : []),
    ...problems.map(({ text }) => text),
    ...(emptiness === undefined ? [] : [emptiness]),
  ];
  if (texts.length > 0) log(Buffer.from(`${texts.join("\n\n")}\n`));
  const fails =
    emptiness !== undefined ||
    (tests.failed + problems.length > 0 && !policy.ignoresFailures) ||
    (problems.some(({ isCrash }) => isCrash) && !policy.ignoresCrashes);
  return { code: fails ? 1 : 0, tests, volatile: !verdicts.every(isClean) };
}

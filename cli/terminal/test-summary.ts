import type { TargetFinished } from "../../core/builds.ts";
import { type TestClasses, testsOfSteps } from "../../core/report.ts";
import { printable } from "./text.ts";

/* What a build's summary and its JSON say of its tests. */

const MOST_NAMED = 20;

/** `audits` says whether the user asked for an audit. One who attaches to a build learns of it from the steps. */
export function testFields(steps: readonly TargetFinished[], audits: boolean): object {
  const { flaky, missed, isAudited } = findingsOf(steps);
  return {
    tests: testsOfSteps(steps),
    flaky: flaky.length > 0 ? flaky : undefined,
    missed: audits || isAudited ? missed : undefined,
  };
}

export function testLines(steps: readonly TargetFinished[], audits: boolean): string[] {
  const { run, failed, skipped, cached = 0 } = testsOfSteps(steps);
  const { flaky, missed, isAudited } = findingsOf(steps);
  const unstarted = steps.flatMap(({ report }) => report?.classes?.unstarted ?? []);
  const ranWithoutSome = steps.some(
    ({ status, report }) => status !== "cached" && report?.tests?.failed && report.classes?.cached.length,
  );
  const audit =
    missed.length > 0
      ? `these failed, and selection would have skipped them: ${named(missed)}`
      : isAudited
        ? "selection would have skipped no class that failed"
        : "no tests ran whose classes are selected one by one, so there was nothing to check";
  const lines = [
    ranWithoutSome && "if a test needs another class to run before it, add --all-tests",
    unstarted.length > 0 && `not run, as their JVM had ended: ${named(unstarted)}`,
    flaky.length > 0 && `flaky, as they both passed and failed on the same inputs: ${named(flaky)}`,
    (audits || isAudited) && `audit: ${audit}`,
    missed.length > 0 &&
      "such a class is flaky, or an earlier one breaks it; until that is mended, set the property bygg.selection to off",
    run > 0 &&
      `tests: ${run} run, ${failed} failed, ${skipped} skipped${cached > 0 ? `; ${cached} from the cache` : ""}`,
  ];
  return lines.filter((line) => line !== false);
}

/** The report of a cached step tells of an earlier build, so only the steps that ran count. */
function findingsOf(steps: readonly TargetFinished[]): {
  flaky: string[];
  missed: string[];
  isAudited: boolean;
} {
  const reports = steps.flatMap(
    ({ status, report }): TestClasses | [] => (status !== "cached" && report?.classes) || [],
  );
  return {
    flaky: [...new Set(reports.flatMap(({ flaky }) => flaky))],
    missed: [...new Set(reports.flatMap(({ missed = [] }) => missed))],
    isAudited: reports.some(({ missed }) => missed !== undefined),
  };
}

function named(names: readonly string[]): string {
  const more = names.length - MOST_NAMED;
  return printable(names.slice(0, MOST_NAMED).join(", ")) + (more > 0 ? ` and ${more} more` : "");
}

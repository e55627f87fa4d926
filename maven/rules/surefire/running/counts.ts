import { groupBy } from "../../../../core/maps.ts";
import { sumOfTests, type TestCounts } from "../../../../core/report.ts";
import type { FailurePolicy, TestOptions } from "../options.ts";
import { type FinalOutcome, finalOutcomeOf, isFailed, labelOf, type RecordedCase } from "./cases.ts";

export interface SuiteCounts extends TestCounts {
  /** How many of `failed` Surefire calls errors. */
  readonly errors: number;
  /** The tests that failed and then passed on a rerun. They are not among `failed`. */
  readonly flakes: number;
}

export interface Tally {
  readonly tests: SuiteCounts;
  /** How many of `tests.run` each class gave. A class that gave none is absent. */
  readonly testsByClass: Map<string, number>;
  /** The results that fail the goal. Of a test that was rerun, only the first is here. */
  readonly failed: RecordedCase[];
  /** The labels of the tests that failed and then passed on a rerun. */
  readonly flaky: string[];
}

type Tries = [RecordedCase, ...RecordedCase[]];

/** Counts the tests as Surefire does: results that share a name count once, unless all of them passed. */
export function tally(cases: readonly RecordedCase[], { jvm, behaviours }: TestOptions): Tally {
  const hasReruns = Boolean(jvm.reruns);
  const tests = { run: 0, failed: 0, skipped: 0, errors: 0, flakes: 0 };
  const [testsByClass, failed, flaky] = [new Map<string, number>(), [] as RecordedCase[], [] as string[]];
  const count = ({ owner }: RecordedCase): void => {
    tests.run++;
    testsByClass.set(owner, (testsByClass.get(owner) ?? 0) + 1);
  };
  const byName = groupBy(cases, keyOf) as Map<string, Tries>;
  const isOfClass = (tries: Tries): boolean =>
    behaviours.includes("forgivesClasses") &&
    tries[0].name === undefined &&
    !tries[0].source.includes("$") &&
    tries.some(isFailed);
  const hasPassed = ({ source }: RecordedCase): boolean =>
    [...byName].some(
      ([key, tries]) =>
        key.slice(0, key.lastIndexOf(".")) === source && finalOutcomeOf(tries, hasReruns) === "passed",
    );

  for (const tries of byName.values()) {
    const [first] = tries;
    let outcome: FinalOutcome = finalOutcomeOf(tries, hasReruns);
    if (isOfClass(tries)) outcome = hasReruns && hasPassed(first) ? "flake" : "error";
    if (outcome === "passed") tries.filter((one) => one.outcome === "passed").forEach(count);
    else if (outcome !== "flake" || !isOfClass(tries)) count(first);

    if (outcome === "skipped") tests.skipped++;
    else if (outcome === "flake") tests.flakes = flaky.push(labelOf(first));
    else if (outcome !== "passed") {
      tests.failed++;
      if (outcome === "error") tests.errors++;
      failed.push(...tries.filter(isFailed).slice(0, hasReruns ? 1 : undefined));
    }
  }
  return { tests, testsByClass, failed, flaky };
}

function keyOf({ source, name }: RecordedCase): string {
  return `${source}.${name}`;
}

export function sumOfCounts(all: readonly SuiteCounts[]): SuiteCounts {
  const sum = (name: "errors" | "flakes"): number => all.reduce((total, one) => total + one[name], 0);
  return { ...sumOfTests(all), errors: sum("errors"), flakes: sum("flakes") };
}

/** Returns what to say if there are too many flakes. */
export function flakinessOf(flakes: number, { flakeLimit = Infinity }: FailurePolicy): string | undefined {
  if (flakes < flakeLimit) return undefined;
  return `${flakes} of the tests passed only on a rerun, and failOnFlakeCount is ${flakeLimit}; the reports have their failures`;
}

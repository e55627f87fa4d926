import pLimit from "p-limit";
import type { TestClasses } from "../../../../core/report.ts";
import type { JobContext } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import type { Reported } from "../running/report.ts";
import type { ForkFailure } from "../running/verdict.ts";
import { type ClassResult, hasPassed } from "./class-result.ts";
import { deliver, includeReads, storeReads } from "./deliver.ts";
import type { Facts } from "./facts.ts";
import type { PlacedBatch } from "./parts.ts";
import type { ResultCache } from "./result-cache.ts";

const PARALLEL_STORES = 16;

/** A suite's results, once they fit each other. */
export interface SettledSuite {
  /** The outermost classes, and the results that there are of them, in the order in which all would run. */
  readonly names: readonly string[];
  readonly results: readonly ClassResult[];
  /** The batch of each class that has run in this step, and why it did. */
  readonly batchOf: ReadonlyMap<string, PlacedBatch>;
  readonly reasons: ReadonlyMap<string, readonly string[]>;
  /** The batches that count, among them any that ended without a result. */
  readonly batches: readonly PlacedBatch[];
  /** The passes that the cache had for these inputs, whether they were used or not. */
  readonly passes: ReadonlyMap<string, ClassResult>;
  /** Its failures for them, of the classes that have passed in this step. */
  readonly failures: ReadonlyMap<string, ClassResult>;
}

export interface SuiteOutcome extends Reported {
  readonly problems: readonly ForkFailure[];
  readonly classes: TestClasses;
}

interface Context {
  readonly run: JobContext<TestOptions>;
  readonly facts: Facts;
  readonly cache: ResultCache;
}

/** Stores the new results, and reports all as if the classes had run together. */
export async function conclude(suite: SettledSuite, context: Context): Promise<SuiteOutcome> {
  const { results, batchOf, batches, passes, failures, reasons } = suite;
  const { run, facts } = context;
  const fresh = results.filter(({ name }) => name !== "" && batchOf.has(name));
  const passed = fresh.filter(hasPassed);
  const overturned = fresh.filter((one) => !hasPassed(one) && isAlike(one, passes.get(one.name)));
  const recovered = passed.flatMap((one) =>
    isAlike(one, failures.get(one.name)) ? (failures.get(one.name) ?? []) : [],
  );

  const here = new Set(results.filter(({ name }) => batchOf.get(name)?.isHere));
  const [reported] = await Promise.all([
    deliver(run, facts, results, here),
    batches.some(({ isPremature }) => isPremature) || store(suite, fresh, overturned, context),
  ]);
  await includeReads(run, facts, results, run.step.reads);

  const isAudit = run.options.selection?.mode === "audit";
  const flaky = [...(isAudit ? [] : overturned), ...recovered].flatMap(({ name, failed }) =>
    failed.length > 0 ? failed : name,
  );
  const started = new Set(results.map(({ name }) => name));
  const testsOf = (name: string): number => reported.testsByClass.get(name) ?? 0;
  const cached = results.flatMap(({ name }) => (batchOf.has(name) || testsOf(name) === 0 ? [] : name));
  return {
    ...reported,
    problems: batches.flatMap(({ problems }) => problems),
    tests: { ...reported.tests, cached: cached.reduce((sum, name) => sum + testsOf(name), 0) },
    classes: {
      ran: fresh
        .filter((one) => testsOf(one.name) > 0 || !hasPassed(one))
        .map(({ name }) => ({ name, reasons: reasons.get(name) ?? [] })),
      cached,
      flaky: [...new Set([...flaky, ...reported.flaky])],
      missed: isAudit ? overturned.map(({ name }) => name) : undefined,
      unstarted: suite.names.filter((name) => !started.has(name)),
      unselected: unsureIn(batches),
    },
  };
}

export function unsureIn(batches: readonly PlacedBatch[]): string | undefined {
  return batches.find(({ unsure }) => unsure !== undefined)?.unsure;
}

/** Two runs of a class had the same inputs only if they found the same left by other classes, too. */
function isAlike(one: ClassResult, other: ClassResult | undefined): boolean {
  return JSON.stringify(one.found) === JSON.stringify(other?.found);
}

async function store(
  { names, batchOf, batches, failures }: SettledSuite,
  fresh: readonly ClassResult[],
  overturned: readonly ClassResult[],
  { run, facts, cache }: Context,
): Promise<void> {
  const limit = pLimit(PARALLEL_STORES);
  await Promise.all(overturned.map(({ name }) => limit(() => cache.revoke(name))));
  if (unsureIn(batches) !== undefined) return;
  // A JVM that failed outside any test, as in closing, may have done so for any of its classes.
  const isSound = ({ name, isComplete }: ClassResult): boolean =>
    isComplete && (batchOf.get(name)?.problems ?? []).every(({ isInTest }) => isInTest);
  // What has made a class fail after a pass on the same inputs was not seen, so any earlier class may be the cause.
  const withSuspects = (one: ClassResult): ClassResult => {
    if (hasPassed(one)) return one;
    const { results = [] } = batchOf.get(one.name) ?? {};
    const earlier = overturned.includes(one) ? results.slice(0, results.indexOf(one)) : [];
    const suspects = [one.suspects, failures.get(one.name)?.suspects, earlier.map(({ name }) => name)];
    return { ...one, suspects: [...new Set(suspects.flatMap((some) => some ?? []))] };
  };
  const sound = fresh.filter(isSound).map(withSuspects);
  await Promise.all(sound.map((one) => limit(() => cache.store(one, hasPassed(one) ? "passed" : "failed"))));
  if (sound.length < names.length || !sound.every(hasPassed)) return;
  const log = run.step.reads.forPiece(undefined);
  await includeReads(run, facts, sound, log);
  await cache.notePassedTogether(await storeReads(run, log));
}

import { checkHits, lookUp, stepRules } from "../../core/action-cache.ts";
import type { TargetFinished } from "../../core/builds.ts";
import type { Observed, Read } from "../../core/offer/messages.ts";
import { lookUpByReads, type TwoPhaseStores } from "../../core/offer/two-phase.ts";
import { type ActionResult, encodeResult } from "../../core/reapi/result.ts";
import type { FormedStep, StepOffer } from "./formed-step.ts";
import type { StepHistory } from "./step-history.ts";

export interface LookupResult {
  readonly result?: ActionResult;
  readonly observed?: Observed;
  /** What the step is going to ask for, and only the user's machine has. */
  readonly withheld?: Read;
}

/** Finds the results that spare steps a run: those in the cache, and those of their own earlier runs in this build. */
export async function findResults(
  stores: TwoPhaseStores,
  history: StepHistory,
  steps: readonly FormedStep[],
): Promise<Map<FormedStep, LookupResult>> {
  const byReads: (FormedStep & { readonly offered: StepOffer })[] = [];
  const asked: FormedStep[] = [];
  const kept = new Map<FormedStep, TargetFinished>();
  for (const step of steps) {
    const { target } = step.node;
    const earlier = history.runOf(target.name, step.action.digest);
    if (earlier?.result && (!step.offered || (earlier.observed && !step.offered.isRepeated)))
      kept.set(step, earlier);
    else if (
      target.step.cacheable &&
      (!step.force || (earlier?.status === "ran" && !step.offered?.isRepeated))
    )
      (step.offered ? byReads : asked).push(step);
  }
  const encoded = [...kept.values()].map(({ result }) => result && encodeResult(result));
  const actions = asked.map(({ action }) => action.digest);
  const queries = byReads.map(({ action, offered }) => ({ action: action.digest, offer: offered.offer }));
  const [hits, found, own] = await Promise.all([
    lookUp(stores, actions),
    lookUpByReads(stores, queries),
    checkHits(encoded, stepRules(stores.blobs)),
  ]);
  return new Map<FormedStep, LookupResult>([
    ...asked.map((step, i) => [step, { result: hits[i]?.result }] as const),
    ...byReads.map((step, i) => [step, found[i] ?? {}] as const),
    ...[...kept].map(([step, { observed }], i) => [step, { result: own[i]?.result, observed }] as const),
  ]);
}

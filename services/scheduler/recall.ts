import { hitsAmong, lookUp } from "../../core/action-cache.ts";
import type { TargetFinished } from "../../core/builds.ts";
import type { Observed, Read } from "../../core/offer/messages.ts";
import { lookUpByReads, type TwoPhaseStores } from "../../core/offer/two-phase.ts";
import { type ActionResult, encodeResult } from "../../core/reapi/result.ts";
import type { Formed, Turn } from "./attempts.ts";
import type { Ledger } from "./ledger.ts";

export interface Recalled {
  readonly result?: ActionResult;
  readonly observed?: Observed;
  /** What the step is going to ask for, and only the user's machine has. */
  readonly withheld?: Read;
}

/** The results that steps need not run for: the cache's, and those of their own runs earlier in this build. */
export async function recall(
  stores: TwoPhaseStores,
  ledger: Ledger,
  steps: readonly Formed[],
): Promise<Map<Formed, Recalled>> {
  const byReads: (Formed & { readonly turn: Turn })[] = [];
  const asked: Formed[] = [];
  const kept = new Map<Formed, TargetFinished>();
  for (const step of steps) {
    const {
      name,
      step: { cacheable },
    } = step.node.target;
    const earlier = ledger.recall(name, step.action.digest);
    if (earlier?.result && (!step.turn || (earlier.observed && !step.turn.isRepeated)))
      kept.set(step, earlier);
    else if (cacheable && (!step.force || (earlier?.status === "ran" && !step.turn?.isRepeated)))
      (step.turn ? byReads : asked).push(step);
  }
  const [hits, found, own] = await Promise.all([
    lookUp(
      stores,
      asked.map(({ action }) => action.digest),
    ),
    lookUpByReads(
      stores,
      byReads.map(({ action, turn }) => ({ action: action.digest, offer: turn.offer })),
    ),
    hitsAmong(
      stores.blobs,
      [...kept.values()].map(({ result }) => result && encodeResult(result)),
    ),
  ]);
  return new Map<Formed, Recalled>([
    ...asked.map((step, i) => [step, { result: hits[i]?.result }] as const),
    ...byReads.map((step, i) => [step, found[i] ?? {}] as const),
    ...[...kept].map(([step, { observed }], i) => [step, { result: own[i]?.result, observed }] as const),
  ]);
}

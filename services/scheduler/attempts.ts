import { setTimeout as sleep } from "node:timers/promises";
import type { Outcome } from "../../core/backend.ts";
import { OutageError } from "../../core/errors.ts";
import { mayPass } from "../../core/failure.ts";
import type { FormedAction } from "../../core/graph/action.ts";
import type { StoredOffer } from "../../core/offer/messages.ts";
import type { Offer } from "../../core/offer/offer.ts";
import type { Placement } from "../../core/platform.ts";
import type { StepNode } from "./dataflow.ts";
import { noWorkersIn } from "./vigil.ts";

export interface Formed {
  readonly node: StepNode;
  readonly action: FormedAction;
  readonly placement: Placement;
  readonly force: boolean;
  /** Of a step in a sequence. */
  readonly turn?: Turn;
}

export interface Attempted {
  readonly step: Formed;
  readonly outcome: Outcome;
  readonly merged: boolean;
}

/** What a step needs of its build, to be tried until a worker has answered for it. */
export interface Trying {
  dispatch(step: Formed): Promise<Omit<Attempted, "step">>;
  /** Asks the pools anew. Undefined if the step has failed by that, or the build has halted. */
  formAgain(node: StepNode): Promise<Formed | undefined>;
  patiently<T>(work: () => Promise<T>): Promise<T>;
  notify(message: string): void;
}

const MOST_DECLINES = 3;
const DECLINE_PAUSE_MS = 200;

export async function attempt(first: Formed, build: Trying): Promise<Attempted | undefined> {
  let declines = 0;
  for (let next: Formed | undefined = first; next; next = await build.formAgain(first.node)) {
    const step = next;
    const { pool, worker: surveyed } = step.placement.report;
    if (surveyed === undefined) build.notify(noWorkersIn(pool));
    const { outcome, merged } = await build.patiently(() => build.dispatch(step).then(unlessPassing));
    if (outcome.kind !== "declined") return { step, outcome, merged };
    // While a pool is being upgraded, old workers decline what the newest would take; that may go on.
    if (outcome.worker === surveyed && ++declines === MOST_DECLINES) {
      const message = `worker ${outcome.worker} keeps declining it: ${outcome.reason}`;
      return { step, merged, outcome: { kind: "failed", failure: { kind: "farm", message } } };
    }
    if (surveyed !== undefined && outcome.worker !== surveyed) {
      build.notify(`worker ${outcome.worker} is unlike the rest of pool "${pool}": ${outcome.reason}`);
      await sleep(DECLINE_PAUSE_MS);
    }
  }
  return undefined;
}

/** Throws an OutageError if the task is worth submitting again. */
export function unlessPassing<Answer extends { readonly outcome: Outcome }>(answer: Answer): Answer {
  const failure = answer.outcome.kind === "failed" ? answer.outcome.failure : undefined;
  if (mayPass(failure)) throw new OutageError(failure.message);
  return answer;
}

/** A step's chance to run, or to be found in the cache, with one offer. */
export interface Turn {
  readonly node: StepNode;
  readonly offer: Offer;
  readonly stored: StoredOffer;
  /** It has had a turn before, with other files. */
  readonly isRepeated: boolean;
}

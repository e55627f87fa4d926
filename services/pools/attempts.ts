import type { Outcome, TaskAnswer } from "../../core/backend.ts";
import { OutageError } from "../../core/errors.ts";
import { mayPass } from "../../core/failure.ts";
import { patiently, type Waiting } from "../../core/patience.ts";

type Decline = Extract<Outcome, { kind: "declined" }>;

/** What differs between running a build's step and running another tool's action. */
export interface AttemptPolicy<Placed> extends Waiting {
  /** Chooses the pool for the next attempt, or gives up with undefined. */
  place(wasDeclined: boolean): Promise<Placed | undefined>;
  /** Resolves with undefined if it has withdrawn the task to have it placed again. */
  submit(placed: Placed): Promise<TaskAnswer | undefined>;
  /** Whether a decline counts towards the limit. By default each does. */
  counts?(decline: Decline, placed: Placed): Promise<boolean>;
}

const MOST_DECLINES = 3;

/**
 * Places a task and queues it, and does both again after an outage, a withdrawal or a decline. The outcome is
 * `declined` only once workers have declined too often. Resolves with undefined if `place` gives up.
 */
export async function runOnPool<Placed>(
  policy: AttemptPolicy<Placed>,
): Promise<(TaskAnswer & { readonly placed: Placed }) | undefined> {
  for (let declines = 0, wasDeclined = false; ;) {
    const [placed, answer] = await patiently(async () => {
      const next = await policy.place(wasDeclined);
      wasDeclined = false;
      return [next, next && throwIfTransient(await policy.submit(next))] as const;
    }, policy);
    if (!placed) return undefined;
    if (!answer) continue;
    if (answer.outcome.kind !== "declined") return { ...answer, placed };
    wasDeclined = true;
    const counts = (await policy.counts?.(answer.outcome, placed)) ?? true;
    if (counts && ++declines === MOST_DECLINES) return { ...answer, placed };
  }
}

/** Throws an OutageError if the task failed for a fault that may pass, and so is worth submitting again. */
export function throwIfTransient<Answer extends TaskAnswer | undefined>(answer: Answer): Answer {
  const failure = answer?.outcome.kind === "failed" ? answer.outcome.failure : undefined;
  if (mayPass(failure)) throw new OutageError(failure.message);
  return answer;
}

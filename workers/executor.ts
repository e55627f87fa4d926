import type { Fence, Notes, Outcome, Task } from "../core/backend.ts";
import { patiently } from "../core/patience.ts";
import type { ActionResult } from "../core/reapi/result.ts";
import { type Contents, upload } from "../files/transfer.ts";
import type { WorkerContext } from "./step/action.ts";
import { checkDisk } from "./step/outputs.ts";

export interface ExecutorContext extends WorkerContext {
  readonly notes: Notes;
}

/**
 * The part in which a graph's step and another tool's action differ. It stages the inputs in a new, empty folder, and
 * runs the action there, calling `mark` as that starts and exits.
 */
export type Execution = (dir: string, mark: (time: "staged" | "exited") => void) => Promise<Finished>;

export interface Finished {
  readonly outcome: Extract<Outcome, { kind: "ok" | "failed" }> & { readonly result: ActionResult };
  /** The blobs that the result names. */
  readonly contents: Contents;
  /** Why the run does not count on this worker, if it does not. */
  readonly declined?: string;
  /** Puts the result in the cache. Absent if it must not be cached. */
  readonly store?: (result: ActionResult, fence: Fence | undefined) => Promise<void>;
}

/** Gives an outcome instead, if the action need not or cannot run here. */
export type Prepare = (
  context: ExecutorContext,
  task: Task,
  signal: AbortSignal,
) => Promise<Execution | Outcome>;

/** Runs one action in a folder of its own, and stores its blobs and then its result. */
export async function execute(
  context: ExecutorContext,
  prepare: Prepare,
  { task, signal, fence }: { readonly task: Task; readonly signal: AbortSignal; readonly fence?: Fence },
): Promise<Outcome> {
  const { stores, worker, workshop } = context;
  const taken = Date.now();
  const execution = await prepare(context, task, signal);
  if (typeof execution !== "function") return execution;

  const dir = workshop.scratch.take();
  try {
    // The scheduler's clock may be ahead of this one.
    const times = { queued: Math.min(task.queuedAt, taken), taken, staged: taken, exited: taken };
    const { outcome, contents, declined, store } = await execution(dir, (time) => {
      times[time] = times.exited = Date.now();
    });
    if (signal.aborted) return { kind: "cancelled" };
    checkDisk(workshop.scratch.dir);
    if (declined !== undefined) return { kind: "declined", worker, reason: declined };

    await patiently(() => upload(stores.blobs, contents), { signal });
    const result = { ...outcome.result, times: { ...times, stored: Date.now() } };
    if (signal.aborted) return { kind: "cancelled" };
    if (store) await patiently(() => store(result, fence), { signal });
    return { ...outcome, result };
  } finally {
    await workshop.scratch.discard(dir);
  }
}

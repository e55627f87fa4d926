import type { Fence, Notes, Outcome, Task } from "../core/backend.ts";
import type { TwoPhaseStores } from "../core/offer/two-phase.ts";
import { patiently } from "../core/patience.ts";
import type { ActionResult } from "../core/reapi/result.ts";
import { type Contents, uploadMissing } from "../files/transfer.ts";
import { DiskWatch } from "./disk-watch.ts";
import type { WorkerContext } from "./step/action.ts";
import type { Collected } from "./step/collect.ts";
import type { PoolAccess } from "./step/parts.ts";

interface ExecutorContext extends WorkerContext {
  readonly notes: Notes;
  readonly hasPeers: boolean;
  readonly pool: PoolAccess;
  /** Unlike `stores`, these never report a stored object as absent. */
  readonly exactStores: TwoPhaseStores;
}

/**
 * The part in which a graph's step and another tool's action differ. The function stages the inputs in the empty folder
 * `dir` and runs the action there, calling `mark` when the action starts and when it exits.
 */
type ActionRunner = (
  dir: string,
  mark: (time: "staged" | "exited") => void,
  disk: DiskWatch,
) => Promise<FinishedAction>;

export interface FinishedAction extends Pick<Collected, "outcome" | "contents"> {
  /** Why this run must be discarded and left to another worker, if it must. */
  readonly declined?: string;
  /** Puts the result in the cache. Absent if it must not be cached. */
  readonly store?: (result: ActionResult, fence: Fence | undefined) => Promise<void>;
}

/** Loads a task's action. It returns an outcome in place of a runner if the action need not or cannot run here. */
export type PrepareAction = (
  context: ExecutorContext,
  task: Task,
  signal: AbortSignal,
) => Promise<ActionRunner | Outcome>;

/** Runs one action in a folder of its own, and stores its blobs and then its result. */
export async function execute(
  context: ExecutorContext,
  prepare: PrepareAction,
  { task, signal, fence }: { readonly task: Task; readonly signal: AbortSignal; readonly fence?: Fence },
): Promise<Outcome> {
  const { stores, worker, runtime } = context;
  const taken = Date.now();
  const execution = await prepare(context, task, signal);
  if (typeof execution !== "function") return execution;

  const dir = runtime.scratch.take();
  const disk = new DiskWatch(runtime.scratch.dir, context.hasPeers);
  try {
    // The scheduler's clock may be ahead of this one.
    const times = { queued: Math.min(task.queuedAt, taken), taken, staged: taken, exited: taken };
    const mark = (time: "staged" | "exited"): void => {
      times[time] = times.exited = Date.now();
      if (time === "exited") disk.stop();
      else disk.start();
    };
    const { outcome, contents, declined, store } = await execution(dir, mark, disk);
    if (signal.aborted) return { kind: "cancelled" };
    disk.check(() => logsOf(outcome.result, contents));
    if (declined !== undefined) return { kind: "declined", worker, reason: declined };

    await patiently(() => uploadMissing(stores.blobs, contents), { signal });
    const result = { ...outcome.result, times: { ...times, stored: Date.now() } };
    if (signal.aborted) return { kind: "cancelled" };
    if (store && !disk.isInDoubt) await patiently(() => store(result, fence), { signal });
    return { ...outcome, result };
  } finally {
    disk.stop();
    await runtime.scratch.discard(dir);
  }
}

function logsOf({ stdout, stderr }: ActionResult, contents: Contents): string {
  return [stdout, stderr]
    .map((digest) => Buffer.from((digest && contents.get(digest)) ?? "").toString())
    .join("");
}

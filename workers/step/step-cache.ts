import type { ResultStore } from "../../core/backend.ts";
import type { TwoPhaseStores } from "../../core/offer/two-phase.ts";
import { patiently } from "../../core/patience.ts";
import type { DirectoryNode } from "../../core/tree.ts";
import type { DiskWatch } from "../disk-watch.ts";
import type { StepCache } from "../kinds.ts";
import { mismatchFor, type StepAction, type WorkerContext } from "./action.ts";

interface WatchedRun {
  readonly signal: AbortSignal;
  readonly disk: DiskWatch;
}

/** What one run of a step has asked of the cache. */
export class CacheOfRun implements StepCache {
  readonly stores: TwoPhaseStores;
  readonly reused = new Map<string, DirectoryNode>();
  whenStored: Parameters<StepCache["onStored"]>[0];

  constructor(
    context: WorkerContext,
    stores: TwoPhaseStores,
    step: StepAction,
    run: WatchedRun,
    readonly isForced: boolean,
  ) {
    this.stores = storesForStep(context, stores, step, run);
  }

  reuse(path: string, files: DirectoryNode): void {
    if (files.entries.size === 0) this.reused.delete(path);
    else this.reused.set(path, files);
  }

  onStored(work: CacheOfRun["whenStored"]): void {
    this.whenStored = work;
  }
}

/**
 * The stores in which a running step keeps results under keys of its own. Each write passes the checks that the
 * step's result must pass: its tools are still those of its action, and the disk is not full.
 */
function storesForStep(
  context: WorkerContext,
  stores: TwoPhaseStores,
  step: StepAction,
  { signal, disk }: WatchedRun,
): TwoPhaseStores {
  const checked = (results: ResultStore): ResultStore => ({
    get: (keys) => results.get(keys),
    async put(key, result) {
      disk.check();
      if (!disk.isInDoubt && mismatchFor(context, step) === undefined)
        await patiently(() => results.put(key, result), { signal });
    },
  });
  const { blobs, results, own } = stores;
  return { blobs, results: checked(results), own: own && { ...own, results: checked(own.results) } };
}

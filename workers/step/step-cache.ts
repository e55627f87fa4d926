import type { ResultStore } from "../../core/backend.ts";
import type { TwoPhaseStores } from "../../core/offer/two-phase.ts";
import { patiently } from "../../core/patience.ts";
import { mismatchFor, type StepAction, type WorkerContext } from "./action.ts";
import { checkDisk } from "./outputs.ts";

/**
 * The stores in which a running step keeps results under keys of its own. Each write passes the checks that the
 * step's result must pass: its tools are still those of its action, and the disk is not full.
 */
export function storesForStep(
  context: WorkerContext,
  stores: TwoPhaseStores,
  step: StepAction,
  signal: AbortSignal,
): TwoPhaseStores {
  const checked = (results: ResultStore): ResultStore => ({
    get: (keys) => results.get(keys),
    async put(key, result) {
      checkDisk(context.runtime.scratch.dir);
      if (mismatchFor(context, step) === undefined)
        await patiently(() => results.put(key, result), { signal });
    },
  });
  const { blobs, results, own } = stores;
  return { blobs, results: checked(results), own: own && { ...own, results: checked(own.results) } };
}

import type { PoolRegistry } from "../../core/backend.ts";
import { FarmError } from "../../core/errors.ts";
import { workerWaitMs } from "../../core/patience.ts";
import { every } from "../../core/timers.ts";
import type { RoundState } from "./round-state.ts";

const LOOK_MS = 10_000;

export function noWorkersIn(pool: string): string {
  return `pool "${pool}" has no workers; waiting for one to start`;
}

/** Fails a build whose pool stays empty. Only a worker notices that another has died, so the queue cannot tell. */
export function watchForEmptyPools(pools: PoolRegistry, state: RoundState): () => void {
  let emptySince = new Map<string, number>();
  async function look(): Promise<void> {
    const reports = state.tasks.poolsInUse().size > 0 ? await pools.survey([]) : [];
    const staffed = new Set(reports.filter(({ worker }) => worker).map(({ pool }) => pool));
    const empty = [...state.tasks.poolsInUse()].filter((pool) => !staffed.has(pool));
    emptySince = new Map(empty.map((pool) => [pool, emptySince.get(pool) ?? Date.now()]));
    for (const [pool, since] of emptySince) {
      state.notify(noWorkersIn(pool));
      const message = `pool "${pool}" has had no worker for ${workerWaitMs() / 1000} s; start one, and build again`;
      if (Date.now() - since >= workerWaitMs()) state.abort(new FarmError(message));
    }
  }
  // An outage is for the tasks themselves to report.
  return every(LOOK_MS, look, () => emptySince.clear());
}

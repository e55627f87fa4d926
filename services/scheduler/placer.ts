import { setTimeout as sleep } from "node:timers/promises";
import type { PoolRegistry, PoolReport } from "../../core/backend.ts";
import type { Toolchain } from "../../core/builds.ts";
import { FarmError } from "../../core/errors.ts";
import type { Step } from "../../core/graph/graph.ts";
import { getOrMake } from "../../core/maps.ts";
import { workerWaitMs } from "../../core/patience.ts";
import { awaitedPools, placeStep, probesOf, toolchainHashOf } from "../../core/platform.ts";
import { every } from "../../core/timers.ts";
import type { RoundState } from "./round-state.ts";

/** A farm and its first worker are often started together, and the build right after. */
const FIRST_WORKER_WAIT_MS = 8000;
const LOOK_MS = 10_000;

export function noWorkersIn(pool: string): string {
  return `pool "${pool}" has no workers; waiting for one to start`;
}

/** One build's knowledge of the pools: where each step can run, and with which toolchain. */
export class Placer {
  private readonly probes = new Set<string>();
  private answered: ReadonlySet<string> = new Set();
  private reports: readonly PoolReport[] = [];
  private placements = new Map<string, ReturnType<typeof placeStep>>();
  private seen: Toolchain | undefined;
  private placed = false;
  private changed = false;

  constructor(
    private readonly pools: PoolRegistry,
    private readonly state: RoundState,
  ) {}

  /** Asks the pools about whatever these steps need and no earlier one did. */
  async prepare(steps: readonly Step[]): Promise<void> {
    const remote = steps.filter((step) => !step.local);
    const unasked = probesOf(remote).filter((probe) => !this.answered.has(probe));
    if (remote.length === 0 || (this.seen && unasked.length === 0)) return;
    for (const probe of unasked) this.probes.add(probe);
    await this.refresh();
    for (const since = Date.now(); !this.state.stop.signal.aborted; await this.refresh()) {
      const wait = this.waitFor(remote);
      if (!wait || Date.now() - since >= wait.ms) return;
      for (const reason of wait.reasons) this.state.notify(reason);
      await sleep(wait.pauseMs);
    }
  }

  private waitFor(steps: readonly Step[]): { reasons: string[]; ms: number; pauseMs: number } | undefined {
    const awaited = awaitedPools(this.pools.expected, this.reports);
    if (awaited.length > 0 && steps.some((step) => "unfit" in this.placementOf(step)))
      return { reasons: awaited.map(noWorkersIn), ms: workerWaitMs(), pauseMs: 500 };
    if (this.reports.length > 0) return undefined;
    const reasons = ["no worker has joined this farm yet; waiting a moment for one"];
    return { reasons, ms: FIRST_WORKER_WAIT_MS, pauseMs: 100 };
  }

  async refresh(): Promise<void> {
    const probes = [...this.probes];
    this.reports = await this.pools.survey(probes);
    if (this.seen && this.placed)
      this.changed ||= toolchainHashOf(this.reports, this.seen.probes) !== this.seen.stamp;
    this.seen = { probes, stamp: toolchainHashOf(this.reports, probes) };
    this.placements = new Map();
    this.answered = new Set(probes);
  }

  /** Fails a build whose pool stays empty. Only a worker notices that another has died, so the queue cannot tell. */
  watchForEmptyPools(): () => void {
    const { pools, state } = this;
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

  toolchain(): Toolchain | undefined {
    return this.changed ? undefined : this.seen;
  }

  place(step: Step): ReturnType<typeof placeStep> {
    this.placed = true;
    return this.placementOf(step);
  }

  private placementOf(step: Step): ReturnType<typeof placeStep> {
    const { program, platform, tools, jdks, network, env } = step;
    const isPure = "pure" in program && program.pure;
    const needs = JSON.stringify([program.kind, isPure, platform, tools, jdks, network, env.PATH]);
    return getOrMake(this.placements, needs, () => placeStep(step, this.reports));
  }
}

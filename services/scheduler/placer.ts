import { setTimeout as sleep } from "node:timers/promises";
import type { PoolRegistry, PoolReport, Route } from "../../core/backend.ts";
import type { Toolchain } from "../../core/builds.ts";
import { FarmError } from "../../core/errors.ts";
import { runsOnJdk, type Step } from "../../core/graph/graph.ts";
import { getOrMake } from "../../core/maps.ts";
import { workerWaitMs } from "../../core/patience.ts";
import {
  awaitedPools,
  machineOf,
  mismatchOf,
  placeStep,
  probesOf,
  toolchainHashOf,
} from "../../core/platform.ts";
import { DEFAULT_PATH } from "../../core/step.ts";
import { every } from "../../core/timers.ts";
import type { FormedStep } from "./formed-step.ts";
import type { RoundState } from "./round-state.ts";

/** A farm and its first worker are often started together, and the build right after. */
const FIRST_WORKER_WAIT_MS = 8000;
const LOOK_MS = { emptyPools: 10_000, routes: 2000 };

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
  /** The groups of workers in the order of this build's preference, which stays, so that its steps get one toolchain. */
  private readonly groups: (string | undefined)[] = [];
  /** The pools in which a worker has declined a step, and whose workers therefore differ, whatever they report. */
  private readonly mixed = new Set<string>();
  private refreshing: Promise<void> | undefined;

  constructor(
    private readonly pools: PoolRegistry,
    private readonly state: RoundState,
    private readonly plannedFor: string | undefined,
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

  /** Asks the pools again, once for all the steps that are declined at about the same time. */
  noteDecline({ placement }: FormedStep): Promise<void> {
    this.mixed.add(placement.report.pool);
    return (this.refreshing ??= this.refresh().finally(() => (this.refreshing = undefined)));
  }

  private async refresh(): Promise<void> {
    const probes = [...this.probes];
    const reports = await this.pools.survey(probes);
    // A survey that began later, with more probes, has overtaken this one.
    if (probes.length < this.answered.size) return;
    for (const { group } of reports) if (!this.groups.includes(group?.id)) this.groups.push(group?.id);
    const rankOf = ({ group }: PoolReport): number => this.groups.indexOf(group?.id);
    this.reports = reports.toSorted((a, b) => rankOf(a) - rankOf(b));
    if (this.seen && this.placed)
      this.changed ||= toolchainHashOf(this.reports, this.seen.probes) !== this.seen.stamp;
    this.seen = { probes, stamp: toolchainHashOf(this.reports, probes) };
    this.placements = new Map();
    this.answered = new Set(probes);
  }

  /** Present if the step must be kept from some of its pool's workers. */
  routeOf(step: FormedStep): Route | undefined {
    const [{ pool }, route] = [step.placement.report, needsOf(step)];
    const isMixed = this.mixed.has(pool) || this.liveIn(pool).some((report) => !fits(report, route));
    return isMixed && this.canRoute(pool, route) ? route : undefined;
  }

  /** Whether the step still has the toolchain of a live worker, or there is none to tell. */
  isServed(step: FormedStep): boolean {
    const live = this.liveIn(step.placement.report.pool);
    return live.length === 0 || live.some((report) => fits(report, needsOf(step)));
  }

  private canRoute(pool: string, route: Route): boolean {
    return this.liveIn(pool).some((report) => report.group && fits(report, route));
  }

  private liveIn(pool: string): PoolReport[] {
    return this.reports.filter((report) => report.pool === pool && report.worker !== undefined);
  }

  /** Looks after the queued tasks until the returned function is called. An outage is for those to report. */
  watch(): () => void {
    const stops = [
      this.watchForEmptyPools(),
      every(
        LOOK_MS.routes,
        () => this.withdrawUnserved(),
        () => {},
      ),
    ];
    return () => stops.forEach((stop) => stop());
  }

  private async withdrawUnserved(): Promise<void> {
    if (!this.state.tasks.hasRoutes) return;
    await this.refresh();
    this.state.tasks.withdrawUnserved((pool, route) => this.canRoute(pool, route));
  }

  /** Fails a build whose pool stays empty. Only a worker notices that another has died, so the queue cannot tell. */
  private watchForEmptyPools(): () => void {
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
    return every(LOOK_MS.emptyPools, look, () => emptySince.clear());
  }

  toolchain(): Toolchain | undefined {
    return this.changed ? undefined : this.seen;
  }

  /** Undefined if the build must end, as the step would run on another kind of machine than it was planned for. */
  place(step: Step): ReturnType<typeof placeStep> | undefined {
    this.placed = true;
    const instead = runsOnJdk(step.program) ? this.insteadOfPlanned() : undefined;
    if (instead === undefined) return this.placementOf(step);
    this.state.outdate(`the build was planned for ${this.plannedFor}, but the workers now have ${instead}`);
    return undefined;
  }

  private insteadOfPlanned(): string | undefined {
    if (this.plannedFor === undefined) return undefined;
    const live = this.reports.flatMap(({ worker, properties }) =>
      worker === undefined ? [] : (machineOf(properties) ?? []),
    );
    return live.includes(this.plannedFor) ? undefined : live[0];
  }

  private placementOf(step: Step): ReturnType<typeof placeStep> {
    const { program, platform, tools, jdks, network, env } = step;
    const isPure = "pure" in program && program.pure;
    const needs = JSON.stringify([program.kind, isPure, platform, tools, jdks, network, env.PATH]);
    return getOrMake(this.placements, needs, () => {
      const planned = this.reports.filter(({ properties }) => machineOf(properties) === this.plannedFor);
      const preferred = this.plannedFor !== undefined && runsOnJdk(program) && placeStep(step, planned);
      return preferred && !("unfit" in preferred) ? preferred : placeStep(step, this.reports);
    });
  }
}

function needsOf({ placement, node }: FormedStep): Route {
  return { platform: placement.platform, path: node.target.step.env.PATH ?? DEFAULT_PATH };
}

function fits(report: PoolReport, { platform, path }: Route): boolean {
  return mismatchOf(platform, path, report) === undefined;
}

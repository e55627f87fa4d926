import { setTimeout as sleep } from "node:timers/promises";
import { MAIN_TENANT } from "../../core/access.ts";
import type { Backend, Outcome, TaskAnswer } from "../../core/backend.ts";
import type { BuildDone, BuildEvent, BuildMessage, BuildRequest } from "../../core/builds.ts";
import { formAction } from "../../core/graph/action.ts";
import { stepInputsOf } from "../../core/graph/inputs.ts";
import { livePostsKey } from "../../core/live-log.ts";
import type { TwoPhaseStores } from "../../core/offer/two-phase.ts";
import type { Placement } from "../../core/platform.ts";
import { runOnPool } from "../pools/attempts.ts";
import type { Dataflow, StepNode } from "./dataflow.ts";
import { Dispatcher } from "./dispatcher.ts";
import type { FormedStep, StepOffer } from "./formed-step.ts";
import { keepLiveLog, LiveRelay } from "./live-relay.ts";
import { LocalSteps } from "./local-steps.ts";
import { findResults, type LookupResult } from "./lookup.ts";
import { MissQueue } from "./miss-queue.ts";
import { Outcomes } from "./outcomes.ts";
import { noWorkersIn, Placer } from "./placer.ts";
import { runAgain } from "./repeat.ts";
import { failureOf, PlatformTable, type StepDetails } from "./reports.ts";
import { RoundState } from "./round-state.ts";
import { Sequences } from "./sequences.ts";
import { StepHistory } from "./step-history.ts";

export interface RoundOptions {
  readonly request: BuildRequest;
  readonly tenant?: string;
  readonly backend: Pick<Backend, "blobs" | "results" | "queue" | "pools" | "notes"> &
    Pick<TwoPhaseStores, "own">;
  readonly history?: StepHistory;
  readonly emit: (event: BuildEvent) => void;
}

/** With `lost`, the round stopped short for lack of these blobs, and the build can go on in a new round. */
export type RoundEnd = Omit<BuildDone, "type"> & { readonly lost?: readonly string[] };

const LOOKUPS_PER_BATCH = 500;
const DECLINE_PAUSE_MS = 200;

/**
 * Goes through one graph once. A step moves only forward, except that a declined one is formed again:
 *
 *   waiting ─▶ ready ─▶ formed ─┬─ hit ───────────────────┬─▶ finished
 *                │              └─ miss ─▶ in flight ─────┤
 *                └─ local ─▶ with the client ─────────────┘
 */
export class Round {
  readonly state: RoundState;
  private readonly misses: MissQueue;
  private readonly history: StepHistory;
  private readonly placer: Placer;
  private readonly dispatcher: Dispatcher;
  private readonly live: LiveRelay;
  private readonly locals: LocalSteps;
  private readonly platforms: PlatformTable;
  private readonly sequences: Sequences;
  private readonly outcomes: Outcomes;
  private unfinished = 0;
  private wake = (): void => {};

  constructor(
    private readonly flow: Dataflow,
    private readonly options: RoundOptions,
  ) {
    const { request, tenant, backend, emit } = options;
    this.history = options.history ?? new StepHistory();
    this.dispatcher = new Dispatcher(request.id, backend, tenant);
    this.state = new RoundState(this.dispatcher.tasks, emit, request.keepGoing, () => this.wake());
    this.misses = new MissQueue(request.jobs);
    this.placer = new Placer(backend.pools, this.state, request.plannedFor);
    this.live = new LiveRelay(backend.notes, livePostsKey(tenant ?? MAIN_TENANT, request.id), emit);
    this.locals = new LocalSteps(request.ran, this.state.stop.signal);
    this.platforms = new PlatformTable(emit);
    this.sequences = new Sequences(flow, backend, request);
    this.outcomes = new Outcomes(flow, this.sequences, backend.blobs, this.state);
  }

  /** Never rejects: a fault is part of what it resolves with. */
  async run(): Promise<RoundEnd> {
    const { state } = this;
    const stopWatching = this.placer.watch();
    await this.start(this.flow.steps()).catch((error) => state.onError(error));
    while (this.unfinished > 0 || this.hasWork() || this.skipStuck()) {
      if (this.hasWork()) await this.advance().catch((error) => state.onError(error));
      else if (this.unfinished > 0) await new Promise<void>((resolve) => (this.wake = resolve));
    }
    stopWatching();
    await this.sequences.close();
    const status = this.sequences.isCutShort && state.status === "ok" ? "cancelled" : state.status;
    const hasFailed = status === "failed" && !this.options.request.keepGoing;
    const isOver = state.stop.signal.aborted || status === "cancelled" || hasFailed;
    const lost = isOver || state.lost.size === 0 ? undefined : [...state.lost];
    for (const node of lost ? [] : this.flow.steps()) if (!node.settled) state.skip(node);
    return {
      status,
      error: state.error,
      toolchain: this.placer.toolchain(),
      needsPlan: state.needsPlan,
      lost,
    };
  }

  receive(message: BuildMessage): void {
    if (message.type === "heartbeat") this.locals.heartbeat();
    else if (message.type === "ran") this.locals.report(message);
    else this.state.end("cancelled");
  }

  /** A step that no pool fits fails now, not after everything that it depends on has been built. */
  private async start(nodes: readonly StepNode[]): Promise<void> {
    this.state.emit({ type: "planned", steps: nodes.length });
    await this.state.patiently(() =>
      Promise.all([this.placer.prepare(nodes.map((node) => node.target.step)), this.sequences.open()]),
    );
    for (const node of this.state.halted ? [] : nodes) if (!node.target.step.local) this.placementOf(node);
  }

  private hasWork(): boolean {
    if (this.state.halted) return false;
    return (
      this.flow.faults.length > 0 || this.canForm() || this.misses.canDispatch() || this.sequences.hasOffers
    );
  }

  /** With nothing left to run, a step that still waits for a target outside its sequence waits for one that failed. */
  private skipStuck(): boolean {
    if (this.state.halted || this.state.lost.size > 0 || !this.sequences.skipStuck()) return false;
    this.outcomes.confirm();
    return true;
  }

  private canForm(): boolean {
    return this.misses.hasRoomFor(this.flow.peekReady());
  }

  /** Asks the cache about a batch of ready steps, then queues the most urgent misses. */
  private async advance(): Promise<void> {
    const { flow, state, sequences } = this;
    for (const { node, message } of flow.faults.splice(0)) state.fail(node, { kind: "step", message });
    const taken = flow.takeReady(this.canForm() ? LOOKUPS_PER_BATCH : 0).filter((node) => !node.settled);
    const ready: { node: StepNode; offered?: StepOffer }[] = [
      ...taken.filter((node) => !sequences.admit(node)).map((node) => ({ node })),
      ...sequences.takeOffers().map((offered) => ({ node: offered.node, offered })),
    ];
    this.outcomes.confirm();
    await state.patiently(() => this.placer.prepare(ready.map(({ node }) => node.target.step)));
    const formed: FormedStep[] = [];
    for (const { node, offered } of ready) {
      if (state.halted) return;
      if (node.target.step.local) this.track(node, () => this.runOnClient(node, offered));
      else formed.push(...this.form(node, offered));
    }
    const found = await state.patiently(() => findResults(this.options.backend, this.history, formed));
    await Promise.all(formed.map((step) => this.afterLookup(step, found.get(step))));
    while (!state.halted) {
      const next = this.misses.take(flow.peekReady());
      if (!next) break;
      this.track(next.node, () => this.runOnWorker(next).finally(this.misses.release));
    }
  }

  private async afterLookup(
    step: FormedStep,
    { result, observed, withheld }: LookupResult = {},
  ): Promise<void> {
    const { node, action, offered } = step;
    const earlier = this.history.runOf(node.target.name, action.digest);
    if (earlier?.failure && !offered)
      return this.state.fail(node, earlier.failure, { ...earlier, ...this.platforms.describe(step) });
    if (offered && withheld !== undefined && !this.options.backend.own) {
      this.sequences.withhold(offered, withheld);
      return this.outcomes.confirm();
    }
    if (!result) return this.misses.push(step);
    const cached = !earlier && !this.history.wasInterrupted(node.target.name);
    const times = { ms: earlier?.ms ?? 0, at: earlier?.at ?? Date.now() };
    await this.conclude(step, { kind: "ok", result, cached, observed }, times);
  }

  private placementOf(node: StepNode): Placement | undefined {
    const placement = this.placer.place(node.target.step);
    if (!placement || !("unfit" in placement)) return placement;
    this.state.fail(node, { kind: "no-pool", message: placement.unfit });
    return undefined;
  }

  /** Returns the step with its action. If the action cannot be formed, it fails the step and returns nothing. */
  private form(node: StepNode, offered: StepOffer | undefined): FormedStep[] {
    const placement = this.placementOf(node);
    if (!placement) return [];
    try {
      const action = formAction(node.target, stepInputsOf(node.target, this.flow), placement.platform);
      const force = this.options.request.force || this.outcomes.hasEvicted || node.target.refresh === true;
      return [{ node, action, placement, offered, force }];
    } catch (error) {
      this.state.fail(node, failureOf(error));
      return [];
    }
  }

  private track(node: StepNode, work: () => Promise<void>): void {
    this.unfinished++;
    void work()
      .catch((error) => this.state.onError(error, node))
      .finally(() => {
        this.unfinished--;
        this.wake();
      });
  }

  private async runOnClient(node: StepNode, offered: StepOffer | undefined): Promise<void> {
    const [{ target }, at] = [node, Date.now()];
    const outcome = await this.locals.outcomeOf(target.name, () => {
      const { manifest } = stepInputsOf(target, this.flow);
      const needs = this.flow.suppliersOf(target);
      this.state.emit({ type: "local", at, target: target.name, needs, manifest });
    });
    await this.outcomes.settle({ node, offered }, outcome, { ms: Date.now() - at });
  }

  private async runOnWorker(first: FormedStep): Promise<void> {
    const [{ node }, { state }] = [first, this];
    const { name, step } = node.target;
    let [current, start]: [FormedStep | undefined, number] = [first, Date.now()];
    let runsOn: string | undefined;
    const onStart = (worker: string): void => {
      [start, runsOn] = [Date.now(), worker];
      state.emit({ type: "started", target: name, worker, at: start, action: first.action.digest });
    };
    const urgency = node.remaining / this.flow.longestPath;
    // A step that is not cacheable must not merge with an equal one, so its task gets a name of its own.
    const alone = step.cacheable ? undefined : `${this.history.losses}/${name}`;
    const answer = await runOnPool<FormedStep>({
      ...state.waiting,
      place: async (wasDeclined) => {
        if (!current || (!wasDeclined && this.placer.isServed(current))) return current;
        if (wasDeclined) await this.placer.noteDecline(current);
        return (current = state.halted ? undefined : this.form(node, first.offered)[0]);
      },
      submit: async (formed) => {
        const { action, force, offered } = formed;
        const [{ report }, route] = [formed.placement, this.placer.routeOf(formed)];
        if (report.worker === undefined) state.notify(noWorkersIn(report.pool));
        const task = {
          target: name,
          action,
          offer: offered?.stored,
          pool: report.pool,
          route,
          urgency,
          alone,
          force,
          onStart,
        };
        const { audits, liveOutput } = this.options.request;
        const live = offered && { target: name, withOutput: liveOutput };
        const all = { ...task, live, isAudit: audits && force, jobs: this.misses.allowance() };
        const dispatch = (): Promise<TaskAnswer> => this.dispatcher.dispatch(all);
        const answer = await (live ? this.live.during(name, dispatch) : dispatch());
        // The placer has withdrawn it, as the last worker that fits has left.
        return answer.outcome.kind === "cancelled" && route && !state.halted ? undefined : answer;
      },
      // Says whether a decline counts towards the limit.
      // Workers of release 0.1.0 follow no routes, so their tasks may be declined by others until one of them is free.
      async counts({ worker, reason }, { placement: { report } }) {
        if (report.worker === undefined || report.worker === worker) return report.worker === worker;
        state.notify(`worker ${worker} is unlike the rest of pool "${report.pool}": ${reason}`);
        return sleep(DECLINE_PAUSE_MS, false);
      },
    });
    if (!answer) return;
    let { outcome } = answer;
    // Another build's run did the work, so to this one it is as good as a hit.
    const isAnothers =
      answer.merged && step.cacheable && !answer.placed.force && !this.history.wasInterrupted(name);
    if (outcome.kind === "ok" && isAnothers) outcome = { ...outcome, cached: true };
    if (outcome.kind === "declined") {
      const message = `worker ${outcome.worker} keeps declining it: ${outcome.reason}`;
      outcome = { kind: "failed", failure: { kind: "farm", message } };
    }
    const times = { ms: Date.now() - start, at: Date.now() };
    const wasStopped = outcome.kind === "cancelled" && runsOn !== undefined && state.status === "cancelled";
    const { backend, tenant = MAIN_TENANT } = this.options;
    const stopped = wasStopped && {
      worker: runsOn,
      log: await keepLiveLog(backend, tenant, answer.placed.action.digest),
    };
    await this.conclude(answer.placed, outcome, { ...times, ...stopped });
  }

  private async conclude(step: FormedStep, outcome: Outcome, times: StepDetails): Promise<void> {
    const { state } = this;
    const spared = outcome.kind === "ok" && outcome.cached ? outcome.result.times : undefined;
    const savedMs = spared && Math.max(0, spared.exited - spared.taken);
    await this.outcomes.settle(step, outcome, { ...this.platforms.describe(step), ...times, savedMs });
    if (!this.options.request.twice || outcome.kind !== "ok" || !step.node.target.step.cacheable) return;
    this.track(step.node, async () => {
      const repeated = await state.patiently(() =>
        runAgain(step, this.placer.routeOf(step), this.dispatcher, state.halt.signal),
      );
      if (repeated) state.emit(repeated);
    });
  }
}

import { setMaxListeners } from "node:events";
import type { Backend, Outcome } from "../../core/backend.ts";
import type {
  BuildDone,
  BuildEvent,
  BuildMessage,
  BuildRequest,
  BuildStatus,
  TargetFinished,
} from "../../core/builds.ts";
import { lostIn, messageOf, OutageError } from "../../core/errors.ts";
import { type Failure, isFarmFault } from "../../core/failure.ts";
import { formAction } from "../../core/graph/action.ts";
import { describeProgram } from "../../core/graph/graph.ts";
import { type Harvest, harvest } from "../../core/graph/harvest.ts";
import { viewOf } from "../../core/graph/inputs.ts";
import { outlineOf } from "../../core/insight/outline.ts";
import type { TwoPhaseStores } from "../../core/offer/two-phase.ts";
import { patiently } from "../../core/patience.ts";
import type { Placement } from "../../core/platform.ts";
import { attempt, type Formed, type Turn } from "./attempts.ts";
import { Backlog } from "./backlog.ts";
import type { Dataflow, Node, StepNode } from "./dataflow.ts";
import { Dispatcher } from "./dispatcher.ts";
import { Ledger } from "./ledger.ts";
import { LocalSteps } from "./local-steps.ts";
import { Placer } from "./placer.ts";
import { recall } from "./recall.ts";
import { type Details, detailsOf, failureOf, finishedEvent, Platforms, savingOf } from "./reports.ts";
import { Sequences } from "./sequences.ts";
import type { StepRun } from "./speculation.ts";
import { runAgain } from "./trial.ts";
import { keepVigil } from "./vigil.ts";

export interface Round {
  readonly request: BuildRequest;
  readonly tenant?: string;
  readonly backend: Pick<Backend, "blobs" | "results" | "queue" | "pools"> & Pick<TwoPhaseStores, "own">;
  readonly ledger?: Ledger;
  readonly emit: (event: BuildEvent) => void;
}

/** With `lost`, the build stopped short for lack of these blobs, and can go on by starting again. */
export type Ending = Omit<BuildDone, "type"> & { readonly lost?: readonly string[] };

const LOOKUPS_PER_BATCH = 500;

/**
 * Goes through one graph once. A step moves one way, but for a decline, which sends it back to be formed again:
 *
 *   waiting ─▶ ready ─▶ formed ─┬─ hit ───────────────────┬─▶ finished
 *                │              └─ miss ─▶ in flight ─────┤
 *                └─ local ─▶ with the client ─────────────┘
 *
 * The outcome of a step in a sequence is provisional at first, and `Sequences` says when it counts.
 */
export class Build {
  private readonly misses: Backlog;
  private readonly stop = new AbortController();
  /** No further step starts. */
  private readonly halt = new AbortController();
  private readonly notices = new Set<string>();
  private readonly lost = new Set<string>();
  private readonly request: BuildRequest;
  private readonly backend: Round["backend"];
  private readonly emit: Round["emit"];
  private readonly ledger: Ledger;
  private readonly placer: Placer;
  private readonly dispatcher: Dispatcher;
  private readonly locals: LocalSteps;
  private readonly platforms: Platforms;
  private readonly sequences: Sequences;
  private status: BuildStatus = "ok";
  private error: string | undefined;
  private force: boolean;
  private unfinished = 0;
  private wake = (): void => {};

  constructor(
    private readonly flow: Dataflow,
    { request, tenant, backend, emit, ledger = new Ledger() }: Round,
  ) {
    [this.request, this.backend, this.emit, this.ledger] = [request, backend, emit, ledger];
    this.force = request.force;
    this.misses = new Backlog(request.jobs);
    this.placer = new Placer(backend.pools, (message) => this.notify(message), this.stop.signal);
    this.dispatcher = new Dispatcher(request.id, backend, tenant);
    this.locals = new LocalSteps(request.ran, this.stop.signal);
    this.platforms = new Platforms(emit);
    this.sequences = new Sequences(flow, backend, request);
    setMaxListeners(0, this.halt.signal);
  }

  private get halted(): boolean {
    return this.halt.signal.aborted;
  }

  /** Never rejects: a fault is part of the ending. */
  async run(): Promise<Ending> {
    const endVigil = keepVigil(this.backend.pools, {
      poolsInUse: () => this.dispatcher.poolsInUse(),
      notify: (message) => this.notify(message),
      abort: (error) => this.abort(error),
    });
    await this.introduce(this.flow.steps()).catch((error) => this.meet(error));
    while (this.unfinished > 0 || this.hasWork() || this.passOverStuck()) {
      if (this.hasWork()) await this.advance().catch((error) => this.meet(error));
      else if (this.unfinished > 0) await new Promise<void>((resolve) => (this.wake = resolve));
    }
    endVigil();
    await this.sequences.close();
    if (this.sequences.isCutShort && this.status === "ok") this.status = "cancelled";
    const isOver =
      this.stop.signal.aborted ||
      this.status === "cancelled" ||
      (this.status === "failed" && !this.request.keepGoing);
    const lost = isOver || this.lost.size === 0 ? undefined : [...this.lost];
    for (const node of lost ? [] : this.flow.steps()) if (!node.settled) this.finish(node, "skipped", {});
    return { status: this.status, error: this.error, toolchain: this.placer.toolchain(), lost };
  }

  receive(message: BuildMessage): void {
    if (message.type === "heartbeat") this.locals.heartbeat();
    else if (message.type === "ran") this.locals.report(message);
    else this.end("cancelled");
  }

  /** Ends the build for a fault of the farm's. */
  abort(error: unknown): void {
    if (this.stop.signal.aborted) return;
    this.error = messageOf(error);
    this.end("failed");
  }

  /** Starts nothing more, and leaves its tasks where they are, for the scheduler that takes over. */
  leave(): void {
    this.halt.abort();
    this.stop.abort();
  }

  withdraw(): void {
    this.dispatcher.stopAll();
    this.wake();
  }

  private end(status: BuildStatus): void {
    if (this.stop.signal.aborted) return;
    this.status = status;
    this.leave();
    this.withdraw();
  }

  /** An outage gets this far only when the build has halted, and waits no longer. */
  private meet(error: unknown, node?: Node, details: Details = {}): void {
    if (error instanceof OutageError && this.halted) return;
    if (node) this.fail(node, failureOf(error), details);
    else if (lostIn(error) && !this.halted) this.lose(lostIn(error) ?? []);
    else this.abort(error);
  }

  /** What no step could start without is gone. */
  private lose(digests: readonly string[]): void {
    for (const digest of digests) this.lost.add(digest);
    this.haltWaiting();
  }

  private readonly patiently = <T>(work: () => Promise<T>): Promise<T> =>
    patiently(work, {
      signal: this.halt.signal,
      onOutage: ({ message }) => this.notify(`the farm has a fault, and keeps trying: ${message}`, "outage"),
    });

  /** Work that no pool fits fails now, not after everything that it depends on has been built. */
  private async introduce(nodes: readonly StepNode[]): Promise<void> {
    this.emit({ type: "planned", steps: nodes.length });
    await this.patiently(() =>
      Promise.all([this.placer.prepare(nodes.map((node) => node.target.step)), this.sequences.open()]),
    );
    for (const node of this.halted ? [] : nodes) if (!node.target.step.local) this.placementOf(node);
  }

  private hasWork(): boolean {
    const { flow, misses, sequences } = this;
    return (
      !this.halted && (flow.faults.length > 0 || this.canForm() || misses.canDispatch() || sequences.hasTurns)
    );
  }

  /** With nothing left to run, a step that still waits for a target outside its sequence waits for one that failed. */
  private passOverStuck(): boolean {
    if (this.halted || this.lost.size > 0 || !this.sequences.passOverStuck()) return false;
    this.confirm();
    return true;
  }

  private canForm(): boolean {
    return this.misses.hasRoomFor(this.flow.peekReady());
  }

  /** Asks the cache about a batch of ready steps, then queues the most urgent misses. */
  private async advance(): Promise<void> {
    for (const { node, message } of this.flow.faults.splice(0))
      this.fail(node, { kind: "step", message }, {});
    const taken = this.flow.takeReady(this.canForm() ? LOOKUPS_PER_BATCH : 0).filter((node) => !node.settled);
    const ready: { node: StepNode; turn?: Turn }[] = [
      ...taken.filter((node) => !this.sequences.admit(node)).map((node) => ({ node })),
      ...this.sequences.takeTurns().map((turn) => ({ node: turn.node, turn })),
    ];
    this.confirm();
    await this.patiently(() => this.placer.prepare(ready.map(({ node }) => node.target.step)));
    const formed: Formed[] = [];
    for (const { node, turn } of ready) {
      if (this.halted) return;
      if (node.target.step.local) this.track(node, () => this.handOver(node, turn));
      else formed.push(...this.form(node, turn));
    }

    const recalled = await this.patiently(() => recall(this.backend, this.ledger, formed));
    await Promise.all(
      formed.map(async (step) => {
        const [{ node, action, turn }, { result, observed, withheld } = {}] = [step, recalled.get(step)];
        const earlier = this.ledger.recall(node.target.name, action.digest);
        if (earlier?.failure && !turn)
          return this.fail(node, earlier.failure, { ...earlier, ...this.platforms.describe(step) });
        if (turn && withheld !== undefined && !this.backend.own) {
          this.sequences.withhold(turn, withheld);
          return this.confirm();
        }
        if (!result) return this.misses.push(step);
        const cached = !earlier && !this.ledger.wasInterrupted(node.target.name);
        const times = { ms: earlier?.ms ?? 0, at: earlier?.at ?? Date.now() };
        await this.conclude(step, { kind: "ok", result, cached, observed }, times);
      }),
    );

    while (!this.halted) {
      const next = this.misses.take(this.flow.peekReady());
      if (!next) break;
      this.track(next.node, () => this.execute(next).finally(this.misses.land));
    }
  }

  private placementOf(node: StepNode): Placement | undefined {
    const placement = this.placer.place(node.target.step);
    if (!("unfit" in placement)) return placement;
    this.fail(node, { kind: "no-pool", message: placement.unfit }, {});
    return undefined;
  }

  /** The step's action; or nothing, and the step has failed. */
  private form(node: StepNode, turn: Turn | undefined): Formed[] {
    const placement = this.placementOf(node);
    if (!placement) return [];
    try {
      const action = formAction(node.target, viewOf(node.target, this.flow), placement.platform);
      return [{ node, action, placement, turn, force: this.force || node.target.refresh === true }];
    } catch (error) {
      this.fail(node, failureOf(error), {});
      return [];
    }
  }

  private track(node: StepNode, work: () => Promise<void>): void {
    this.unfinished++;
    void work()
      .catch((error) => this.meet(error, node))
      .finally(() => {
        this.unfinished--;
        this.wake();
      });
  }

  private async handOver(node: StepNode, turn: Turn | undefined): Promise<void> {
    const { target } = node;
    const start = Date.now();
    const outcome = await this.locals.outcomeOf(target.name, () => {
      const { manifest } = viewOf(target, this.flow);
      this.emit({
        type: "local",
        at: start,
        target: target.name,
        needs: this.flow.suppliersOf(target),
        manifest,
      });
    });
    await this.settle(node, turn, outcome, { ms: Date.now() - start });
  }

  private async execute(first: Formed): Promise<void> {
    const {
      name,
      step: { cacheable },
    } = first.node.target;
    let start = Date.now();
    const onStart = (worker: string): void => {
      start = Date.now();
      this.emit({ type: "started", target: name, worker, at: start, action: first.action.digest });
    };
    const urgency = first.node.remaining / this.flow.longestPath;
    const alone = cacheable ? undefined : `${this.ledger.losses}/${first.node.target.name}`;
    const attempted = await attempt(first, {
      dispatch: ({ action, placement, force, turn }) =>
        this.dispatcher.dispatch({
          action,
          offer: turn?.stored,
          pool: placement.report.pool,
          urgency,
          alone,
          force,
          onStart,
        }),
      formAgain: async (node) => {
        await this.patiently(() => this.placer.refresh());
        return this.halted ? undefined : this.form(node, first.turn)[0];
      },
      patiently: this.patiently,
      notify: (message) => this.notify(message),
    });
    if (!attempted) return;
    const { step, outcome, merged } = attempted;
    // Another build's run did the work, so to this one it is as good as a hit.
    const isAnothers = merged && cacheable && !step.force && !this.ledger.wasInterrupted(name);
    const shared = outcome.kind === "ok" && isAnothers ? { ...outcome, cached: true } : outcome;
    await this.conclude(step, shared, { ms: Date.now() - start, at: Date.now() });
  }

  private async conclude(step: Formed, outcome: Outcome, times: Details): Promise<void> {
    const savedMs = outcome.kind === "ok" && outcome.cached ? savingOf(outcome.result) : undefined;
    await this.settle(step.node, step.turn, outcome, { ...this.platforms.describe(step), ...times, savedMs });
    if (!this.request.twice || outcome.kind !== "ok" || !step.node.target.step.cacheable) return;
    this.track(step.node, async () => {
      const repeated = await this.patiently(() => runAgain(step, this.dispatcher, this.halt.signal));
      if (repeated) this.emit(repeated);
    });
  }

  private async settle(
    node: StepNode,
    turn: Turn | undefined,
    outcome: Outcome,
    details: Details,
  ): Promise<void> {
    if (outcome.kind !== "ok" && outcome.kind !== "failed") {
      if (!this.halted) this.fail(node, { kind: "farm", message: "its worker stopped it" }, details);
      return;
    }
    const { result, observed } = outcome;
    const known = { ...details, worker: result?.worker, log: result?.stdout, observed };
    try {
      // A step that failed may leave something to look at, such as the reports of its tests.
      const left = result && (await this.patiently(() => harvest(node.target, result, this.backend.blobs)));
      const run = { outcome, left, details: known };
      if (!turn || (outcome.kind === "failed" && isFarmFault(outcome.failure))) return this.accept(node, run);
      await this.patiently(() => this.sequences.provide(turn, run));
      if (outcome.kind === "ok" && !outcome.cached && details.action)
        this.emit({
          type: "provisional",
          target: node.target.name,
          ms: details.ms ?? 0,
          action: details.action,
        });
      this.confirm();
    } catch (error) {
      this.meet(error, node, known);
    }
  }

  /** Takes the runs in sequences that have now been confirmed. */
  private confirm(): void {
    for (const verdict of this.stop.signal.aborted ? [] : this.sequences.confirm()) {
      if (verdict.type === "confirmed") this.accept(verdict.node, verdict.run);
      else this.emit(verdict);
      if (verdict.type === "revision") this.haltWaiting();
    }
  }

  private accept(node: StepNode, { outcome, left, details }: StepRun): void {
    const { target } = node;
    if (outcome.kind === "failed") {
      const outputs = target.reported && left?.outputs.length ? left.outputs : undefined;
      return this.fail(node, outcome.failure, {
        ...details,
        outputs,
        values: left?.values,
        report: left?.report,
      });
    }
    try {
      if (target.step.evicts && !outcome.cached) this.force = true;
      const added = this.flow.complete(node, left as Harvest);
      const growth = { by: target.name, added: outlineOf(node.grown?.added.map((one) => one.target) ?? []) };
      if (growth.added.length > 0) this.emit({ type: "planned", steps: added.length, growth });
      this.finish(node, outcome.cached ? "cached" : "ran", {
        ...details,
        ...detailsOf(node, left as Harvest, outcome),
      });
    } catch (error) {
      this.meet(error, node, details);
    }
  }

  private fail(node: Node, failure: Failure, details: Details): void {
    const { step } = node.target;
    const lost = failure.kind === "farm" ? failure.lost : undefined;
    for (const digest of lost ?? []) this.lost.add(digest);
    if (!lost) {
      this.finish(node, "failed", { ...details, failure, command: step && describeProgram(step.program) });
      if (this.status === "ok") this.status = "failed";
    }
    // After a loss the rest goes on, so that one new start makes up for all that can be found lost.
    if (!lost && !this.request.keepGoing && !this.halted) this.haltWaiting();
  }

  private haltWaiting(): void {
    this.halt.abort();
    this.dispatcher.withdrawWaiting();
  }

  private finish(node: Node, status: TargetFinished["status"], details: Details): void {
    node.settled = true;
    this.emit(finishedEvent(node, status, details));
  }

  private notify(message: string, topic = message): void {
    if (!this.notices.has(topic)) this.emit({ type: "notice", message });
    this.notices.add(topic);
  }
}

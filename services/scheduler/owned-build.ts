import { once } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Backend, BuildWriter } from "../../core/backend.ts";
import type {
  BuildEvent,
  BuildMessage,
  BuildRequest,
  BuildStatus,
  DashboardAddress,
} from "../../core/builds.ts";
import { lostBlobsIn, messageOf, MissingBlobsError } from "../../core/errors.ts";
import { briefly } from "../../core/timers.ts";
import { type FarmHistory, LOST_BUILD } from "../history/history.ts";
import type { SharedFarm } from "../history/mirror.ts";
import type { Dataflow } from "./dataflow.ts";
import { EventStream } from "./event-stream.ts";
import { BuildRecorder } from "./recorder.ts";
import { Round, type RoundEnd, type RoundOptions } from "./round.ts";
import { StepHistory } from "./step-history.ts";

/** All that another scheduler needs to take a build over, besides its events. Plain JSON. */
export interface BuildSpec {
  readonly request: BuildRequest;
  readonly tenant: string;
  /** The name of the token that submitted it. */
  readonly user: string;
}

export interface OwnedBuildOptions {
  readonly backend: Backend;
  readonly history: FarmHistory;
  readonly dashboard?: () => DashboardAddress | undefined;
  /** Is told of a step's end only once, however often the build restarts. */
  readonly observe?: (event: BuildEvent) => void;
}

/** A message as it is stored in a build's inbox, with the name of the token that sent it. */
export type InboxMessage = BuildMessage & { readonly from: string };

/** The limit on restarts for lost blobs. Each restart may find that an earlier step's outputs are lost too. */
const MOST_LOSSES = 25;
const FLUSH_MS = 1000;
/** After a handover, tasks stay in the queue this long, so that the next owner can join those that it wants. */
const REJOIN_MS = 10_000;

/** A build while this scheduler owns it. It runs a round over the graph, and another each time blobs are found lost. */
export class OwnedBuild {
  private readonly history: StepHistory;
  private readonly recorder: BuildRecorder;
  private readonly handedOver = new AbortController();
  private readonly ended = new Set<string>();
  private events: EventStream | undefined;
  private round: Round | undefined;
  private isOver = false;
  /** The first cancel, abort or handover. It is kept so that it also stops a round that has not begun yet. */
  private stopRound: ((round: Round) => void) | undefined;

  constructor(
    readonly spec: BuildSpec,
    private readonly backend: RoundOptions["backend"],
    private readonly options: OwnedBuildOptions,
    shared?: SharedFarm,
  ) {
    const { request, tenant } = spec;
    this.recorder = new BuildRecorder(request.id, backend, options.history.of(tenant), shared);
    this.history = new StepHistory(spec.request.earlier);
  }

  readonly receive = (message: InboxMessage): void => {
    if (message.type === "cancel") this.stopWith((round) => round.receive(message));
    // Only the submitter may report a local step: anyone else could put their files in this user's build.
    else if (message.from === this.spec.user) this.round?.receive(message);
  };

  abort(error: unknown): void {
    this.stopWith((round) => round.state.abort(error));
  }

  /**
   * `flowOf` gives the graph at its start, and `earlier` the events of former owners. Resolves with undefined if
   * the build is another's now.
   */
  async run(
    writer: BuildWriter,
    flowOf: () => Promise<Dataflow>,
    earlier?: AsyncIterable<readonly BuildEvent[]>,
  ): Promise<BuildStatus | undefined> {
    const drop = (): void => this.handOver();
    const events = (this.events = new EventStream(writer, drop));
    writer.lost.addEventListener("abort", drop);
    if (writer.lost.aborted) drop();
    const handedOver = once(this.handedOver.signal, "abort").then(() => undefined);

    let done: RoundEnd | undefined;
    try {
      for await (const batch of earlier ?? []) {
        for (const event of batch) this.note(event);
        done ??= batch.find((event) => event.type === "done");
      }
    } catch {
      drop();
    }
    if (!done && !this.handedOver.signal.aborted) {
      this.announce();
      if (earlier) this.emit({ type: "restarted", cause: "new scheduler" });
      done = await Promise.race([this.runRounds(flowOf).catch(endingFor), handedOver]);
      if (done) this.emit(await this.recorder.close({ type: "done", ...done, at: Date.now() }));
      this.isOver = true;
    }
    if (!this.handedOver.signal.aborted) await events.close();
    // After a close, the flush and the resignation do nothing.
    await briefly(FLUSH_MS, events.flush());
    this.recorder.stop();
    await Promise.all([writer.resign(), done && this.recorder.archive()]);
    return this.handedOver.signal.aborted ? undefined : done?.status;
  }

  /** Records a build whose log is gone, so that no other scheduler can go on with it. */
  async recordAsLost(): Promise<void> {
    await this.recorder.close({ type: "done", status: "failed", error: LOST_BUILD, at: Date.now() });
    await this.recorder.archive();
  }

  /** A build that a shared farm lists is linked to there, once that has answered. */
  private announce(): void {
    const { project, graph, host, origin } = this.spec.request;
    const [user, dashboard, { mirror }] = [
      this.spec.user || undefined,
      this.options.dashboard?.(),
      this.recorder,
    ];
    this.emit({
      type: "opened",
      at: Date.now(),
      project,
      graph,
      host,
      origin,
      user,
      dashboard: mirror ? undefined : dashboard,
    });
    // By the next turn the graph is known, and so goes with the first report.
    const listing = mirror && nextTurn().then(() => mirror.start());
    void listing?.then((listed) => this.isOver || this.emit({ type: "listed", dashboard, ...listed }));
  }

  /** Leaves the build, with its tasks still running, for another scheduler to adopt. */
  handOver(): void {
    this.handedOver.abort();
    this.recorder.stop();
    this.stopWith((round) => {
      round.state.leave();
      setTimeout(() => round.state.withdraw(), REJOIN_MS).unref();
    });
  }

  private async runRounds(flowOf: () => Promise<Dataflow>): Promise<RoundEnd> {
    const { request, tenant } = this.spec;
    const { backend, history } = this;
    for (const lostBefore = new Set<string>(); ;) {
      const flow = await flowOf();
      this.recorder.graph = flow.graph;
      this.round = new Round(flow, { request, tenant, backend, history, emit: this.emit });
      this.stopRound?.(this.round);
      const { lost, ...ending } = await this.round.run();
      if (!lost) return ending;
      // A blob that is lost a second time was made again by no step, so it is a source.
      if (lost.some((digest) => lostBefore.has(digest)) || history.losses >= MOST_LOSSES)
        throw new MissingBlobsError(lost);
      for (const digest of lost) lostBefore.add(digest);
      this.emit({ type: "restarted", cause: "lost blobs" });
    }
  }

  private readonly emit = (event: BuildEvent): void => {
    if (this.handedOver.signal.aborted) return;
    if (event.type !== "finished" || !this.ended.has(event.target)) this.options.observe?.(event);
    this.note(event);
    this.events?.emit(event);
  };

  private note(event: BuildEvent): void {
    if (event.type === "finished") this.ended.add(event.target);
    this.history.note(event);
    this.recorder.note(event);
  }

  private stopWith(stopRound: (round: Round) => void): void {
    this.stopRound ??= stopRound;
    if (this.round) stopRound(this.round);
  }
}

function endingFor(error: unknown): RoundEnd {
  const needsClient = lostBlobsIn(error) !== undefined || undefined;
  return { status: "failed", error: messageOf(error), needsClient };
}

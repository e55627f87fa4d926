import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { BuildWriter, Summaries } from "../../core/backend.ts";
import type {
  BuildEvent,
  BuildMessage,
  BuildRequest,
  BuildStatus,
  DashboardAddress,
} from "../../core/builds.ts";
import { lostIn, messageOf, MissingBlobsError } from "../../core/errors.ts";
import { Build, type Ending, type Round } from "./build.ts";
import type { Dataflow } from "./dataflow.ts";
import { EventStream } from "./event-stream.ts";
import { Ledger } from "./ledger.ts";
import { Scribe } from "./scribe.ts";

/** All that another scheduler needs to take a build over, besides its events. Plain JSON. */
export interface Charter {
  readonly request: BuildRequest;
  readonly tenant: string;
  /** The name of the token that submitted it. */
  readonly user: string;
}

/** Where a scheduler shows its builds. */
export interface Publicity {
  readonly summaries: Summaries;
  readonly dashboard?: DashboardAddress;
  /** Hears of a step's end only once, however often the build starts again. */
  readonly observe?: (event: BuildEvent) => void;
}

/** What a message is in a build's inbox. */
export type Letter = BuildMessage & { readonly from: string };

/** Each new start may uncover the loss of what the step before needed. */
const MOST_LOSSES = 25;
const FLUSH_MS = 1000;
/** By then the next owner has joined the tasks that it wants. */
const REJOIN_MS = 10_000;

/** One scheduler's part in a build: it goes through the graph, and again for as long as that finds blobs lost. */
export class Course {
  private readonly ledger: Ledger;
  private readonly scribe: Scribe;
  private readonly parted = new AbortController();
  private readonly ended = new Set<string>();
  private events: EventStream | undefined;
  private round: Build | undefined;
  /** What is to end the build, should it come between two rounds. */
  private verdict: ((round: Build) => void) | undefined;

  constructor(
    readonly charter: Charter,
    private readonly backend: Round["backend"],
    private readonly publicity: Publicity,
  ) {
    const { request, tenant } = charter;
    this.scribe = new Scribe(request.id, backend, (summary) =>
      publicity.summaries.put(tenant, request.id, JSON.stringify(summary)),
    );
    this.ledger = new Ledger(charter.request.earlier);
  }

  readonly receive = (letter: Letter): void => {
    if (letter.type === "cancel") this.decide((round) => round.receive(letter));
    // Anyone else's word on a local step would put their files in this user's build.
    else if (letter.from === this.charter.user) this.round?.receive(letter);
  };

  abort(error: unknown): void {
    this.decide((round) => round.abort(error));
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
    const parted = once(this.parted.signal, "abort").then(() => undefined);

    let done: Ending | undefined;
    try {
      for await (const batch of earlier ?? []) {
        for (const event of batch) this.note(event);
        done ??= batch.find((event) => event.type === "done");
      }
    } catch {
      drop();
    }
    if (!done && !this.parted.signal.aborted) {
      const {
        request: { project, graph, host },
        user,
      } = this.charter;
      this.emit({
        type: "opened",
        at: Date.now(),
        project,
        graph,
        host,
        user: user || undefined,
        dashboard: this.publicity.dashboard,
      });
      if (earlier) this.emit({ type: "restarted", cause: "new scheduler" });
      done = await Promise.race([this.goThrough(flowOf).catch(endingFor), parted]);
      if (done) this.emit(await this.scribe.close({ type: "done", ...done, at: Date.now() }));
    }
    if (!this.parted.signal.aborted) await events.close();
    // After a close this does nothing.
    await Promise.race([events.flush(), sleep(FLUSH_MS, undefined, { ref: false })]);
    this.scribe.stop();
    await writer.resign();
    return this.parted.signal.aborted ? undefined : done?.status;
  }

  /** Leaves the build, with its tasks still running, for another scheduler to adopt. */
  handOver(): void {
    this.parted.abort();
    this.scribe.stop();
    this.decide((round) => {
      round.leave();
      setTimeout(() => round.withdraw(), REJOIN_MS).unref();
    });
  }

  private async goThrough(flowOf: () => Promise<Dataflow>): Promise<Ending> {
    const { request, tenant } = this.charter;
    const { backend, ledger } = this;
    for (const lostBefore = new Set<string>(); ;) {
      const flow = await flowOf();
      this.scribe.offers = flow.sequences.flatMap(({ files, values }) => [files, values]);
      const round = (this.round = new Build(flow, {
        request,
        tenant,
        backend,
        ledger,
        emit: this.emit,
      }));
      this.verdict?.(round);
      const { lost, ...ending } = await round.run();
      if (!lost) return ending;
      // No step has made these again, so they are sources.
      if (lost.some((digest) => lostBefore.has(digest)) || ledger.losses >= MOST_LOSSES)
        throw new MissingBlobsError(lost);
      for (const digest of lost) lostBefore.add(digest);
      this.emit({ type: "restarted", cause: "lost blobs" });
    }
  }

  private readonly emit = (event: BuildEvent): void => {
    if (this.parted.signal.aborted) return;
    if (event.type !== "finished" || !this.ended.has(event.target)) this.publicity.observe?.(event);
    this.note(event);
    this.events?.emit(event);
  };

  private note(event: BuildEvent): void {
    if (event.type === "finished") this.ended.add(event.target);
    this.ledger.note(event);
    this.scribe.note(event);
  }

  private decide(verdict: (round: Build) => void): void {
    this.verdict ??= verdict;
    if (this.round) verdict(this.round);
  }
}

function endingFor(error: unknown): Ending {
  return { status: "failed", error: messageOf(error), needsClient: lostIn(error) !== undefined || undefined };
}

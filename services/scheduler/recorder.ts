import { setTimeout as sleep } from "node:timers/promises";
import type { Stores } from "../../core/action-cache.ts";
import type { BuildDone, BuildEvent } from "../../core/builds.ts";
import type { Digest } from "../../core/digest.ts";
import type { Graph } from "../../core/graph/graph.ts";
import { BuildState } from "../../core/insight/build-state.ts";
import { outlineOf } from "../../core/insight/outline.ts";
import { briefly } from "../../core/timers.ts";
import { type BuildRecord, HEARTBEAT_MS, type TenantHistory } from "../history/history.ts";
import { BuildMirror, type SharedFarm } from "../history/mirror.ts";
import { listRecord, storeRecord } from "../insight/records.ts";

const POST_MS = 2000;
/** The build's end does not wait longer for its record. */
const RECORD_MS = 5000;

/** Keeps a build's summary up to date, and stores its record. None of that may fail the build. */
export class BuildRecorder {
  graph: Graph | undefined;
  /** Present if the build is also listed on a shared farm. */
  readonly mirror: BuildMirror | undefined;
  private readonly buildState: BuildState;
  private timer: NodeJS.Timeout | undefined;
  private heartbeat: NodeJS.Timeout | undefined;
  private posted: Promise<void> = Promise.resolve();

  constructor(
    id: string,
    private readonly stores: Stores,
    private readonly history: TenantHistory,
    shared?: SharedFarm,
  ) {
    this.buildState = new BuildState(id);
    this.mirror = shared && new BuildMirror(shared, () => this.record());
  }

  note(event: BuildEvent): void {
    this.buildState.apply(event);
    if (this.buildState.done) return this.stop();
    this.heartbeat ??= setInterval(() => this.postNow(), HEARTBEAT_MS).unref();
    if (event.type === "opened") this.postNow();
    else this.timer ??= setTimeout(() => this.postNow(), POST_MS).unref();
  }

  /** Resolves with the last event, which names the record. */
  async close(ending: BuildDone): Promise<BuildDone> {
    this.note(ending);
    const late = sleep(RECORD_MS, undefined, { ref: false });
    const done = { ...ending, record: await Promise.race([this.store().catch(() => undefined), late]) };
    this.note(done);
    this.postNow();
    // A CI machine may be gone as soon as the client has exited.
    await Promise.race([
      Promise.all([this.posted, this.mirror?.close(this.buildState, this.stores.blobs)]),
      late,
    ]);
    return done;
  }

  /** Moves a build that has been closed to the history. If that fails, its summary stays, and is moved later. */
  async archive(): Promise<void> {
    const summary = this.buildState.summary();
    if (summary)
      await briefly(
        RECORD_MS,
        this.posted.then(() => this.history.archive(summary, this.record())),
      );
  }

  stop(): void {
    clearInterval(this.heartbeat);
    clearTimeout(this.timer);
  }

  private record(): BuildRecord {
    const { buildState, graph } = this;
    return {
      format: 1,
      id: buildState.id,
      events: buildState.events(),
      outline: graph && outlineOf(graph.targets),
    };
  }

  private async store(): Promise<Digest> {
    const record = await storeRecord(this.stores.blobs, this.buildState);
    const summary = this.buildState.summary();
    // A build that ran nothing shows others nothing new.
    const hasRun = [...this.buildState.finished.values()].some(
      ({ status }) => status === "ran" || status === "failed",
    );
    if (summary && hasRun) await listRecord(this.stores, summary, record, this.readSets()).catch(() => {});
    return record;
  }

  /** The blobs from which other users can tell what the build's steps were offered, and what they read. */
  private readSets(): Digest[] {
    const offers = this.graph?.sequences?.flatMap(({ files, values }) => [files, values]) ?? [];
    const observed = [...this.buildState.finished.values()].flatMap((step) => step.observed ?? []);
    return [...new Set([...offers, ...observed.flatMap(({ reads, isPrivate }) => (isPrivate ? [] : reads))])];
  }

  private postNow(): void {
    this.timer = void clearTimeout(this.timer);
    const summary = this.buildState.summary();
    if (summary) this.posted = this.posted.then(() => this.history.post(summary)).catch(() => {});
    if (!this.buildState.done) this.mirror?.update();
  }
}

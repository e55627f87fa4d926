import { setTimeout as sleep } from "node:timers/promises";
import type { Stores } from "../../core/action-cache.ts";
import type { BuildDone, BuildEvent } from "../../core/builds.ts";
import type { Digest } from "../../core/digest.ts";
import { BuildState, type BuildSummary } from "../../core/insight/build-state.ts";
import { listRecord, storeRecord } from "../insight/records.ts";

const POST_MS = 2000;
/** A running build's summary is posted at least this often, so one that is much older has lost its scheduler. */
export const HEARTBEAT_MS = 30_000;
/** The build's end does not wait longer for its record. */
const RECORD_MS = 5000;

/** Keeps a build's summary up to date, and stores its record. None of that may fail the build. */
export class BuildRecorder {
  private readonly buildState: BuildState;
  /** The blobs of the bases of its sequences. */
  offers: readonly Digest[] = [];
  private timer: NodeJS.Timeout | undefined;
  private heartbeat: NodeJS.Timeout | undefined;
  private posted: Promise<void> = Promise.resolve();

  constructor(
    id: string,
    private readonly stores: Stores,
    private readonly post: (summary: BuildSummary) => Promise<void>,
  ) {
    this.buildState = new BuildState(id);
  }

  note(event: BuildEvent): void {
    this.buildState.apply(event);
    if (event.type === "done") return this.stop();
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
    await Promise.race([this.posted, late]);
    return done;
  }

  stop(): void {
    clearInterval(this.heartbeat);
    clearTimeout(this.timer);
  }

  private async store(): Promise<Digest> {
    const record = await storeRecord(this.stores.blobs, this.buildState);
    const summary = this.buildState.summary();
    // A build that ran nothing shows others nothing new.
    if (summary && summary.counts.ran + summary.counts.failed > 0)
      await listRecord(this.stores, summary, record, this.readSets()).catch(() => {});
    return record;
  }

  /** The blobs from which other users can tell what the build's steps read. */
  private readSets(): Digest[] {
    const observed = [...this.buildState.finished.values()].flatMap((step) => step.observed ?? []);
    return [
      ...new Set([...this.offers, ...observed.flatMap(({ reads, isPrivate }) => (isPrivate ? [] : reads))]),
    ];
  }

  private postNow(): void {
    this.timer = void clearTimeout(this.timer);
    const summary = this.buildState.summary();
    if (summary)
      this.posted = this.posted.then(() => this.post({ ...summary, postedAt: Date.now() })).catch(() => {});
  }
}

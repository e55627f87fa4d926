import { EventEmitter, once } from "node:events";
import { LRUCache } from "lru-cache";
import type { User } from "../../core/access.ts";
import type { Backend, Storage } from "../../core/backend.ts";
import type { BuildEvent } from "../../core/builds.ts";
import { UnknownBuildError } from "../../core/errors.ts";
import { BuildState, type BuildSummary } from "../../core/insight/build-state.ts";
import type { FindDescriber } from "../insight/describer.ts";
import { Explainer } from "../insight/explain.ts";
import { readRecord } from "../insight/records.ts";
import { Replay } from "../insight/replay.ts";
import { HEARTBEAT_MS } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";

/** Bounds memory, as each open build holds its graph and those of the builds that it is compared with. */
const MOST_OPEN = 8;
const IDLE_MS = 60_000;
const CATCH_UP_MS = 5000;

/** The builds that someone is looking at. */
export class ViewedBuilds {
  private readonly open = new LRUCache<string, ViewedBuild>({
    ...{ max: MOST_OPEN, ttl: IDLE_MS, ttlAutopurge: true, updateAgeOnGet: true },
    dispose: (one) => one.stop.abort(),
  });

  constructor(
    private readonly backend: Backend,
    private readonly scheduler: Scheduler,
    private readonly findDescriber: FindDescriber,
  ) {}

  /** Newest first. */
  async summaries({ tenant }: User): Promise<BuildSummary[]> {
    const all = (await this.backend.summaries.list(tenant)).map((text) => JSON.parse(text) as BuildSummary);
    return all.map(unlessLost).sort((a, b) => b.started - a.started);
  }

  /** From the build's log or, once that has gone, from its record. */
  async *events(id: string, user: User, signal: AbortSignal): AsyncGenerator<BuildEvent[]> {
    try {
      yield* this.scheduler.watch(id, 0, signal, user);
    } catch (error) {
      const digest =
        error instanceof UnknownBuildError &&
        (await this.summaries(user)).find((one) => one.id === id)?.record;
      const record = digest && (await readRecord(this.backend.storageOf(user.tenant).blobs, digest));
      if (!record) throw error;
      yield record.events();
    }
  }

  /** Resolves when the build has been read up to the `seen` events that the caller has, or to its end. */
  async get(id: string, user: User, seen: number): Promise<ViewedBuild> {
    const key = `${user.tenant}/${id}`;
    let one = this.open.get(key);
    if (!one || one.failure) {
      one = new ViewedBuild(id, this.backend.storageOf(user.tenant), this.findDescriber, (signal) =>
        this.events(id, user, signal),
      );
      this.open.set(key, one);
    }
    await one.reach(Math.max(1, seen));
    return one;
  }

  close(): void {
    this.open.clear();
  }
}

/** Shows a build as failed if its scheduler was killed and no other has taken it over. */
function unlessLost(summary: BuildSummary): BuildSummary {
  const { status, postedAt = Infinity } = summary;
  return status === "running" && postedAt < Date.now() - 3 * HEARTBEAT_MS
    ? { ...summary, status: "failed", ended: postedAt }
    : summary;
}

export class ViewedBuild {
  readonly buildState: BuildState;
  readonly stop = new AbortController();
  failure: Error | undefined;
  private count = 0;
  private readonly changes = new EventEmitter().setMaxListeners(0);
  private opened: Promise<Replay | undefined> | undefined;
  private explainer: { readonly key: string; readonly ready: Promise<Explainer> } | undefined;

  constructor(
    id: string,
    readonly stores: Storage,
    private readonly findDescriber: FindDescriber,
    events: (signal: AbortSignal) => AsyncIterable<BuildEvent[]>,
  ) {
    this.buildState = new BuildState(id);
    const follow = async (): Promise<void> => {
      for await (const batch of events(this.stop.signal)) {
        for (const event of batch) this.buildState.apply(event);
        this.count += batch.length;
        this.changes.emit("change");
      }
    };
    void follow()
      .catch((error: Error) => (this.failure = error))
      .finally(() => {
        this.count = Infinity;
        this.changes.emit("change");
      });
  }

  async reach(count: number): Promise<void> {
    const signal = AbortSignal.timeout(CATCH_UP_MS);
    while (this.count < count && !signal.aborted)
      await once(this.changes, "change", { signal }).catch(() => {});
    if (this.failure && !this.buildState.opened) throw this.failure;
  }

  /** Undefined if its graph has been evicted. */
  replay(): Promise<Replay | undefined> {
    return (this.opened ??= Replay.open(this.buildState, this.stores.blobs, this.findDescriber).catch(
      (error: unknown) => {
        this.opened = undefined;
        throw error;
      },
    ));
  }

  /** An explainer's findings hold only until more steps have ended, so it is then made anew. */
  explainerFor(replay: Replay): Promise<Explainer> {
    const key = `${this.buildState.restarts} ${this.buildState.finished.size}`;
    if (this.explainer?.key !== key) {
      const ready = Explainer.open(replay, this.stores);
      ready.catch(() => (this.explainer = undefined));
      this.explainer = { key, ready };
    }
    return this.explainer.ready;
  }
}

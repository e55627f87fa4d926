import { EventEmitter, once } from "node:events";
import { LRUCache } from "lru-cache";
import type { User } from "../../core/access.ts";
import type { Storage } from "../../core/backend.ts";
import type { BuildDone, BuildEvent, TargetOutline } from "../../core/builds.ts";
import { LostBuildError, UnknownBuildError } from "../../core/errors.ts";
import type { EventPage } from "../../core/insight/answers.ts";
import { BuildState } from "../../core/insight/build-state.ts";
import { outlineOf } from "../../core/insight/outline.ts";
import { type FarmHistory, LOST_BUILD, type TenantHistory } from "../history/history.ts";
import { buildsBefore } from "../history/queries.ts";
import type { FindDescriber } from "../insight/describer.ts";
import { Explainer } from "../insight/explain.ts";
import { Replay } from "../insight/replay.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";

/** Bounds memory, as each open build holds its graph and those of the builds that it is compared with. */
const MOST_OPEN = 8;
const IDLE_MS = 60_000;
const CATCH_UP_MS = 5000;
/** How long a page of events waits for its first batch, and then for more. */
const PAGE_MS = { first: 2000, more: 30 };
const MOST_COMPARED = 10;

/** The builds that someone is looking at. */
export class ViewedBuilds {
  private readonly open = new LRUCache<string, ViewedBuild>({
    ...{ max: MOST_OPEN, ttl: IDLE_MS, ttlAutopurge: true, updateAgeOnGet: true },
    dispose: (one) => one.stop.abort(),
  });

  constructor(
    private readonly history: FarmHistory,
    private readonly scheduler: Scheduler,
    private readonly findDescriber: FindDescriber,
  ) {}

  /** From the build's record or, until it has one, from its log. Returns true if they are only a snapshot. */
  async *events(
    id: string,
    user: User,
    signal: AbortSignal,
    skip = 0,
  ): AsyncGenerator<readonly BuildEvent[], boolean | undefined> {
    const history = this.history.of(user.tenant);
    const record = skip === 0 ? await history.record(id) : undefined;
    if (record) return void (yield record.events);
    try {
      yield* this.scheduler.watch(id, skip, signal, user);
      return false;
    } catch (error) {
      if (error instanceof LostBuildError) return void (yield [await this.endLost(id, user)]);
      if (!(error instanceof UnknownBuildError)) throw error;
      if (skip > 0) return false;
      const remains = await history.remains(id);
      if (!remains) throw error;
      yield remains.events;
      return remains.events.at(-1)?.type !== "done";
    }
  }

  /** Moves a lost build into the history with all that its log tells, so that the list agrees with its page. */
  private async endLost(id: string, user: User): Promise<BuildDone> {
    const state = new BuildState(id);
    try {
      for await (const batch of this.scheduler.watch(id, 0, AbortSignal.timeout(CATCH_UP_MS), user))
        for (const event of batch) state.apply(event);
    } catch (error) {
      if (error instanceof LostBuildError) return this.history.of(user.tenant).archiveLost(state);
    }
    return { type: "done", status: "failed", error: LOST_BUILD };
  }

  /**
   * The events that there are now, after the first `from`. A browser has only six connections to a server that speaks
   * HTTP/1.1, so a page that waited for more would keep the other tabs from loading.
   */
  async page(id: string, user: User, from: number): Promise<EventPage> {
    const stop = new AbortController();
    let timer = setTimeout(() => stop.abort(), PAGE_MS.first);
    const [batches, read]: [ReturnType<ViewedBuilds["events"]>, (readonly BuildEvent[])[]] = [
      this.events(id, user, stop.signal, from),
      [],
    ];
    try {
      for (;;) {
        const batch = await batches.next();
        if (batch.done) return { now: Date.now(), events: read.flat(), isSnapshot: batch.value };
        if (read.push(batch.value) > 1) continue;
        clearTimeout(timer);
        timer = setTimeout(() => stop.abort(), PAGE_MS.more);
      }
    } finally {
      clearTimeout(timer);
    }
  }

  /** Resolves when the build has been read up to the `seen` events that the caller has, or to its end. */
  async get(id: string, user: User, seen: number): Promise<ViewedBuild> {
    const key = `${user.tenant}/${id}`;
    let one = this.open.get(key);
    if (!one || one.isOutdated) {
      one = new ViewedBuild(id, this.history.of(user.tenant), this.findDescriber, (signal) =>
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

export class ViewedBuild {
  readonly buildState: BuildState;
  readonly stop = new AbortController();
  readonly stores: Storage;
  private failure: Error | undefined;
  private count = 0;
  private readonly changes = new EventEmitter().setMaxListeners(0);
  private opened: Promise<Replay | undefined> | undefined;
  private explainer: { readonly key: string; readonly ready: Promise<Explainer> } | undefined;

  constructor(
    id: string,
    private readonly history: TenantHistory,
    private readonly findDescriber: FindDescriber,
    events: (signal: AbortSignal) => AsyncIterable<readonly BuildEvent[]>,
  ) {
    this.buildState = new BuildState(id);
    this.stores = history.storage;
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

  /** Whether its events have stopped before the build's end. */
  get isOutdated(): boolean {
    return this.count === Infinity && this.buildState.done?.at === undefined;
  }

  async reach(count: number): Promise<void> {
    const signal = AbortSignal.timeout(CATCH_UP_MS);
    while (this.count < count && !signal.aborted)
      await once(this.changes, "change", { signal }).catch(() => {});
    if (this.failure && !this.buildState.opened) throw this.failure;
  }

  async outline(): Promise<readonly TargetOutline[] | undefined> {
    const { id, opened, done } = this.buildState;
    const record = done
      ? await this.history.record(id)
      : opened?.isLocal
        ? await this.history.remains(id)
        : undefined;
    const graph = record?.outline ? undefined : (await this.replay())?.graph;
    return graph ? outlineOf(graph.targets) : record?.outline;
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
      const ready = this.history.list().then(({ builds }) => {
        const earlier = buildsBefore(builds, this.buildState.summary()!).slice(0, MOST_COMPARED);
        return Explainer.open(
          replay,
          this.stores,
          earlier.flatMap(({ record }) => record ?? []),
        );
      });
      ready.catch(() => (this.explainer = undefined));
      this.explainer = { key, ready };
    }
    return this.explainer.ready;
  }
}

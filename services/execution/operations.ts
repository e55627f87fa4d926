import { status } from "@grpc/grpc-js";
import type { Logger } from "../../core/backend.ts";
import { messageOf, MissingBlobsError } from "../../core/errors.ts";
import { every, Wakeup } from "../../core/timers.ts";
import { errorStatusOf, MOST_MISSING, StatusError } from "../../proto/status.ts";
import { KEPT_MS, type OperationState, type OperationStore } from "./operation-store.ts";
import {
  CANCELLED,
  type ForeignRunner,
  type OperationResult,
  type OperationSpec,
  type RunnableAction,
} from "./runner.ts";

interface OwnedOperation {
  state: OperationState;
  readonly stop: AbortController;
  readonly watchers: Set<() => void>;
}

const MOST_RUNNING = 100_000;
const TICK_MS = 250;
/** Bazel gives up a stream that has been silent for a minute. */
const HEARTBEAT_MS = 10_000;

/**
 * The operations that this scheduler runs, and the way to those of others. One lives on when its streams break.
 * If its scheduler dies, the first that is asked about it takes it over, and joins its task in the queue.
 */
export class Operations {
  private readonly owned = new Map<string, OwnedOperation>();
  private readonly stopTicking: () => void;
  private postedAt = performance.now();
  private isClosed = false;

  constructor(
    private readonly runner: ForeignRunner,
    private readonly store: OperationStore,
    private readonly logger: Logger,
  ) {
    this.stopTicking = every(TICK_MS, () => this.tick(), this.warn);
  }

  /** Rejects if the action cannot run. The states end with the operation, or when the signal aborts. */
  async *execute(order: OperationSpec, signal: AbortSignal): AsyncGenerator<OperationState> {
    if (this.owned.size >= MOST_RUNNING)
      throw new StatusError(
        status.RESOURCE_EXHAUSTED,
        `this scheduler has ${MOST_RUNNING} operations in hand`,
      );
    const prepared = await this.runner.prepare(order).catch((error: unknown) => {
      // A long list does not fit in a header, and so comes as an operation's response.
      if (!(error instanceof MissingBlobsError) || error.digests.length <= MOST_MISSING.inHeader) throw error;
      return { ending: { fault: errorStatusOf(error) } };
    });
    const state: OperationState = { order, ...("ending" in prepared && prepared) };
    // The state is posted first, so that a client never holds a name that other schedulers do not know.
    await this.store.post([state]);
    const owned = "ending" in prepared ? undefined : this.own(state, prepared);
    yield state;
    if (owned) yield* this.follow(order.id, signal, { told: state, owned });
  }

  /** Yields the present state at once, then each change, and the same state again as a heartbeat. */
  async *follow(
    id: string,
    signal: AbortSignal,
    from?: { told: OperationState; owned: OwnedOperation },
  ): AsyncGenerator<OperationState> {
    let { told, owned } = from ?? {};
    const changed = new Wakeup();
    signal.addEventListener("abort", changed.wake, { once: true });
    for (let toldAt = performance.now(); !signal.aborted;) {
      this.checkOpen();
      const state = (owned ??= this.owned.get(id))?.state ?? (await this.find(id));
      const isDue = performance.now() - toldAt >= HEARTBEAT_MS;
      if (!told || state.worker !== told.worker || state.ending || isDue) {
        yield (told = state);
        toldAt = performance.now();
      }
      if (state.ending) return;
      owned?.watchers.add(changed.wake);
      if (!owned || owned.state === state) await changed.sleep(owned ? HEARTBEAT_MS : TICK_MS);
      owned?.watchers.delete(changed.wake);
    }
  }

  async find(id: string): Promise<OperationState> {
    const { state, isOrphan } = await this.locate(id);
    if (!isOrphan) return state;
    const isCancelled = (await this.store.cancelledAmong([id])).length > 0;
    const owned = this.owned.get(id) ?? this.own(state);
    if (isCancelled) owned.stop.abort();
    await this.store.post([owned.state]);
    return owned.state;
  }

  async cancel(id: string): Promise<void> {
    const { state, owner } = await this.locate(id);
    if (owner === undefined) this.owned.get(id)?.stop.abort();
    else if (!state.ending) await this.store.cancel(id, owner).then(() => this.find(id));
  }

  /** Leaves the unfinished operations to other schedulers. */
  async close(): Promise<void> {
    this.isClosed = true;
    this.stopTicking();
    const unfinished = [...this.owned.values()];
    if (unfinished.length > 0) await this.store.resign().catch(this.warn);
    for (const { stop, watchers } of unfinished) {
      stop.abort();
      watchers.forEach((wake) => wake());
    }
  }

  private async locate(id: string): Promise<{ state: OperationState; owner?: string; isOrphan?: boolean }> {
    const found = this.owned.get(id) ?? (await this.store.find(id));
    if (found) return found;
    throw new StatusError(status.NOT_FOUND, "no such operation; execute the action again");
  }

  private own(state: OperationState, miss?: RunnableAction): OwnedOperation {
    this.checkOpen();
    const { order } = state;
    const owned: OwnedOperation = { state, stop: new AbortController(), watchers: new Set() };
    const { signal } = owned.stop;
    const update = async (news: Partial<OperationState>): Promise<void> => {
      if (this.isClosed) return;
      owned.state = { ...owned.state, ...news };
      const posted = this.store.post([owned.state]).catch(this.warn);
      owned.watchers.forEach((wake) => wake());
      await posted;
    };
    const run = async (): Promise<OperationResult> => {
      const prepared = miss ?? (await this.runner.prepare(order));
      if ("ending" in prepared) return prepared.ending;
      return this.runner.run(order, prepared, { signal, onStart: (worker) => void update({ worker }) });
    };
    this.owned.set(order.id, owned);
    void run()
      .catch((error: unknown): OperationResult =>
        signal.aborted ? CANCELLED : { fault: errorStatusOf(error) },
      )
      .then((ending) => update({ ending }))
      .finally(() => this.owned.delete(order.id));
    return owned;
  }

  /** Keeps the lease and the posted states alive, and hears of cancels that other schedulers took. */
  private async tick(): Promise<void> {
    if (this.owned.size === 0) return;
    const isDue = performance.now() - this.postedAt > KEPT_MS / 4;
    const due = isDue ? [...this.owned.values()].map(({ state }) => state) : [];
    const [hasNewCancel] = await Promise.all([this.store.hasNewCancel(), this.store.post(due)]);
    if (isDue) this.postedAt = performance.now();
    for (const id of hasNewCancel ? await this.store.cancelledAmong([...this.owned.keys()]) : [])
      this.owned.get(id)?.stop.abort();
  }

  private checkOpen(): void {
    if (this.isClosed) throw new StatusError(status.UNAVAILABLE, "this scheduler is shutting down");
  }

  private readonly warn = (error: unknown): void =>
    this.logger.warn({ error: messageOf(error) }, "cannot share operations with other schedulers");
}

import pLimit from "p-limit";
import { folderOf, MAIN_TENANT } from "../../core/access.ts";
import { type Backend, LOWEST_PRIORITY, type Outcome, type Task } from "../../core/backend.ts";
import { writeMissing } from "../../core/blobs.ts";
import { type Blob, blobOf, sha256 } from "../../core/digest.ts";
import type { FormedAction } from "../../core/graph/action.ts";
import type { StoredOffer } from "../../core/offer/messages.ts";

export interface Miss {
  readonly action: FormedAction;
  readonly offer?: StoredOffer;
  readonly pool: string;
  /** From 1 for the longest remaining path, down to 0. */
  readonly urgency: number;
  /** For a step that is not cacheable, and so merges with no other: what tells it from the rest of its build. */
  readonly alone?: string;
  readonly force: boolean;
  readonly isTrial?: boolean;
  onStart(worker: string): void;
}

const PARALLEL_STORES = 32;
/** What one task may carry, and all of a build's tasks in flight. The queue holds it in memory. */
export const ENCLOSED_BYTES = { task: 256 << 10, build: 32 << 20 };

/** Puts one build's cache misses on the queue, and can take them off again. */
export class Dispatcher {
  private readonly flights = new Set<{
    readonly stop: AbortController;
    readonly pool: string;
    started: boolean;
  }>();
  private readonly storing = pLimit(PARALLEL_STORES);
  private room = ENCLOSED_BYTES.build;

  constructor(
    private readonly build: string,
    private readonly backend: Pick<Backend, "blobs" | "queue">,
    private readonly tenant?: string,
  ) {}

  async dispatch(miss: Miss): Promise<{ outcome: Outcome; merged: boolean }> {
    const flight = { stop: new AbortController(), pool: miss.pool, started: false };
    const { signal } = flight.stop;
    this.flights.add(flight);
    const offer = miss.offer && blobOf(JSON.stringify(miss.offer));
    const blobs = (): Blob[] => [...(offer ? [offer] : []), ...miss.action.blobs()];
    const { enclosed, bytes, isAll } = enclose(blobs(), Math.min(ENCLOSED_BYTES.task, this.room));
    this.room -= bytes;
    try {
      if (!isAll) await this.storing(() => (signal.aborted ? undefined : this.storeRest(blobs(), enclosed)));
      const { digest } = miss.action;
      const task: Task = {
        action: digest,
        offer: offer?.digest,
        enclosed,
        pool: miss.pool,
        priority: 1 + Math.round((1 - Math.min(1, miss.urgency)) * (LOWEST_PRIORITY - 1)),
        mergeKey:
          folderOf(this.tenant ?? MAIN_TENANT) +
          this.keyOf(miss, offer ? `${digest}/${offer.digest}` : digest),
        keepsOutcome: miss.alone !== undefined || undefined,
        skipCache: miss.force || miss.alone !== undefined,
        isTrial: miss.isTrial,
        share: this.build,
        tenant: this.tenant || undefined,
        queuedAt: Date.now(),
        build: this.build,
      };
      const onStart = (worker: string): void => {
        flight.started = true;
        miss.onStart(worker);
      };
      return await this.backend.queue.submit(task, { signal, onStart });
    } finally {
      this.flights.delete(flight);
      this.room += bytes;
    }
  }

  private keyOf({ alone, force }: Miss, digest: string): string {
    // A scheduler that takes the build over comes to the same key, and so joins the run.
    if (alone !== undefined) return `${this.build}/${sha256(`${digest} ${alone}`)}`;
    // A forced run must not join one that may still be answered from the cache.
    return force ? `${digest}/forced` : digest;
  }

  /** The blobs are listed anew for this, so that the thousands of misses that may wait for their turn hold no list. */
  private storeRest(blobs: readonly Blob[], enclosed: readonly Blob[]): Promise<void> {
    const sent = new Set(enclosed.map(({ digest }) => digest));
    return writeMissing(
      this.backend.blobs,
      blobs.filter(({ digest }) => !sent.has(digest)),
    );
  }

  /** What is running may finish: its result is cached, and spares the next build the work. */
  withdrawWaiting(): void {
    for (const flight of this.flights) if (!flight.started) flight.stop.abort();
  }

  poolsInUse(): Set<string> {
    return new Set([...this.flights].map(({ pool }) => pool));
  }

  stopAll(): void {
    for (const flight of this.flights) flight.stop.abort();
  }
}

/**
 * The blobs made in forming an action are read once, by one worker, so storing them would be a detour.
 * Those that come first are the action's own; the deep folders that others share are the ones left over.
 */
function enclose(blobs: readonly Blob[], room: number): { enclosed: Blob[]; bytes: number; isAll: boolean } {
  const enclosed: Blob[] = [];
  let bytes = 0;
  for (const blob of blobs) {
    if (bytes + blob.bytes.length > room) continue;
    enclosed.push(blob);
    bytes += blob.bytes.length;
  }
  return { enclosed, bytes, isAll: enclosed.length === blobs.length };
}

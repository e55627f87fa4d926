import pLimit from "p-limit";
import { type Backend, LOWEST_PRIORITY, type Task, type TaskAnswer } from "../../core/backend.ts";
import { writeMissing } from "../../core/blobs.ts";
import { type Blob, blobOf, sha256 } from "../../core/digest.ts";
import type { FormedAction } from "../../core/graph/action.ts";
import type { StoredOffer } from "../../core/offer/messages.ts";
import { Submitter } from "../pools/submitter.ts";

export interface StepTask {
  readonly target: string;
  readonly action: FormedAction;
  readonly offer?: StoredOffer;
  readonly pool: string;
  readonly route: Task["route"];
  /** From 1 for the longest remaining path, down to 0. */
  readonly urgency: number;
  /** Set for a step that is not cacheable, and so merges with no other: a name that is unique within its build. */
  readonly alone?: string;
  readonly force: boolean;
  readonly isTrial?: boolean;
  readonly isAudit?: boolean;
  readonly live?: Task["live"];
  readonly jobs?: Task["jobs"];
  readonly onStart: (worker: string) => void;
}

const PARALLEL_STORES = 32;
/** What one task may carry, and all of a build's tasks in flight. The queue holds it in memory. */
export const ENCLOSED_BYTES = { task: 256 << 10, build: 32 << 20 };

/** Makes a task of each of one build's cache misses, and queues it. */
export class Dispatcher {
  readonly tasks: Submitter;
  private readonly storing = pLimit(PARALLEL_STORES);
  private room = ENCLOSED_BYTES.build;

  constructor(
    private readonly build: string,
    private readonly backend: Pick<Backend, "blobs" | "queue">,
    tenant?: string,
  ) {
    this.tasks = new Submitter(backend.queue, tenant);
  }

  async dispatch(miss: StepTask): Promise<TaskAnswer> {
    const { digest } = miss.action;
    const offer = miss.offer && blobOf(JSON.stringify(miss.offer));
    const blobs = (): Blob[] => [...(offer ? [offer] : []), ...miss.action.blobs()];
    const { enclosed, bytes, isAll } = enclose(blobs(), Math.min(ENCLOSED_BYTES.task, this.room));
    // The blobs are listed anew for storing, so that the thousands of misses that may be waiting hold no list.
    const storeRest = (): Promise<void> => {
      const sent = new Set(enclosed.map((blob) => blob.digest));
      const rest = blobs().filter((blob) => !sent.has(blob.digest));
      return writeMissing(this.backend.blobs, rest);
    };
    const store = (signal: AbortSignal): Promise<void> =>
      this.storing(() => (signal.aborted ? undefined : storeRest()));
    const task = {
      action: digest,
      offer: offer?.digest,
      enclosed,
      pool: miss.pool,
      route: miss.route,
      priority: 1 + Math.round((1 - Math.min(1, miss.urgency)) * (LOWEST_PRIORITY - 1)),
      mergeKey: this.keyOf(miss, offer ? `${digest}/${offer.digest}` : digest),
      keepsOutcome: miss.alone !== undefined || undefined,
      skipCache: miss.force || miss.alone !== undefined,
      isTrial: miss.isTrial,
      isAudit: miss.isAudit,
      live: miss.live,
      jobs: miss.jobs,
      share: this.build,
      build: this.build,
      target: miss.target,
    };
    this.room -= bytes;
    return this.tasks
      .submit(task, miss.onStart, isAll ? undefined : store)
      .finally(() => (this.room += bytes));
  }

  private keyOf({ alone, force, isAudit, live }: StepTask, digest: string): string {
    // A scheduler that takes the build over comes to the same key, and so joins the run.
    if (alone !== undefined) return `${this.build}/${sha256(`${digest} ${alone}`)}`;
    // Another build's run would give this one neither an audit nor the output.
    if (isAudit || live?.withOutput) return `${this.build}/${sha256(digest)}`;
    // A forced run must not join one that may still be answered from the cache.
    return force ? `${digest}/forced` : digest;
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

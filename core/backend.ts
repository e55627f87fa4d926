import type { Blob, Digest } from "./digest.ts";
import type { Failure } from "./failure.ts";
import type { LiveRequest } from "./live-log.ts";
import type { Observed } from "./offer/messages.ts";
import type { StringMap } from "./reapi/action.ts";
import type { ActionResult } from "./reapi/result.ts";
import type { Evicted, Retention } from "./retention.ts";
import type { Json } from "./step.ts";

/*
 * What a farm needs of its storage and messaging. Every method rejects with a FarmError when the
 * backend is at fault: a fault is never reported as "absent".
 */

/** The prefix of everything stored, on disk, in S3 and in Redis. */
export const FORMAT_VERSION = "v1";

/** Holds the durable stores of all tenants, so that no release which evicts from `tenants/` can reach one. */
export const DURABLE_FOLDER = "repository";
/** Holds the history of builds of all tenants, for the same reason. */
export const HISTORY_FOLDER = "history";

/** The stores of one tenant. Tenants share no blob and no result. */
export interface Storage {
  readonly blobs: BlobStore;
  readonly results: ResultStore;
  readonly direct: DirectLookup;
  readonly durable: DurableStore;
  readonly history: HistoryStore;
  /**
   * The same stores for a worker, whose task the scheduler has already looked up. To save requests they may report a
   * stored object as absent, which only makes the worker run or write it again.
   */
  readonly forWorkers?: Pick<Storage, "blobs" | "results">;
  /** The results for one build. Its first lookup is checked against the storage itself, and later ones only now and then. */
  readonly resultsForBuild?: () => ResultStore;
}

/** Everything that a farm runs on. The stores that it has directly are the main tenant's. */
export interface Backend extends Storage {
  readonly storageOf: (tenant?: string) => Storage;
  readonly queue: TaskQueue;
  readonly pools: PoolRegistry;
  readonly builds: BuildLog;
  readonly summaries: Summaries;
  readonly notes: Notes;
  readonly tokens: TokenStore;
  /** Deletes the least recently used objects of all tenants. Undefined if another process has just done so. */
  evict(retention: Retention): Promise<Evicted | undefined>;
  /** Resolves if the backend can serve now. */
  check(): Promise<void>;
  close(): Promise<void>;
}

/**
 * Content by digest. The empty blob is always present. A write is verified before it becomes
 * visible, and rejects with CorruptBlobError otherwise.
 */
export interface BlobStore {
  /** Returns the digests of the blobs that are absent, each once. */
  findMissing(digests: readonly Digest[]): Promise<Digest[]>;
  /** Reads whole blobs, in the order asked. One that is absent, or was found corrupt and dropped, is undefined. */
  read(digests: readonly Digest[]): Promise<(Uint8Array | undefined)[]>;
  write(blobs: readonly Blob[]): Promise<void>;
  /** Reads in bounded memory. The caller must iterate. A corrupt blob ends in CorruptBlobError and is dropped. */
  readStream(digest: Digest): Promise<AsyncIterable<Uint8Array> | undefined>;
  /** Writes in bounded memory. If `chunks` throws, the write rejects with that error and stores nothing. */
  writeStream(digest: Digest, chunks: AsyncIterable<Uint8Array>): Promise<void>;
}

/** Lookups that go to the storage itself, past any index in front of it. */
export interface DirectLookup {
  /** Returns the absent blobs and corrects the index, so that `findMissing` agrees from then on. */
  findLost(digests: readonly Digest[]): Promise<Digest[]>;
  /** The stored blob with this SHA-256 hash, for protocols that send no size. */
  findByHash(hash: string): Promise<Digest | undefined>;
}

/**
 * The part of the store that holds what is published: blobs, and small records that name them. Eviction does not
 * reach it, and nothing of it is in Redis. A record's name is a path of letters, digits and `._-!`.
 */
export interface DurableStore {
  /** Works as in a BlobStore, except that a corrupt blob stays, since there may be no other copy. */
  readStream(digest: Digest, folder?: DurableBlobs): Promise<AsyncIterable<Uint8Array> | undefined>;
  writeStream(digest: Digest, chunks: AsyncIterable<Uint8Array>, folder?: DurableBlobs): Promise<void>;
  removeBlob(digest: Digest, folder: DurableBlobs): Promise<void>;
  get(name: string): Promise<string | undefined>;
  /** Writes unless the record exists. Resolves with the text that stands, which is the same for all who race. */
  create(name: string, text: string): Promise<string>;
  put(name: string, text: string): Promise<void>;
  remove(names: readonly string[]): Promise<void>;
  /** The names directly in a folder, where a folder's ends in `/`. */
  list(folder: string): Promise<string[]>;
  /** The whole name of all that is below a folder, with the time at which it was written. */
  walk(folder: string): Promise<Map<string, number>>;
}

/** The folders of a durable store's blobs. One that no record names waits in `trash` until it is deleted. */
export type DurableBlobs = "cas" | "trash";

/** Where a tenant's past builds are kept, by paths of letters, digits and `._-`. Eviction does not reach it. */
export interface HistoryStore {
  get(name: string): Promise<Uint8Array | undefined>;
  put(name: string, bytes: Uint8Array): Promise<void>;
  remove(names: readonly string[]): Promise<void>;
  /** The names directly in a folder, where a folder's ends in `/`. */
  list(folder: string): Promise<string[]>;
}

export interface Note {
  readonly key: string;
  readonly text: string;
  readonly lastsMs: number;
}

/** Short-lived text that all of a farm's schedulers see. Any of it may be lost. */
export interface Notes {
  /** Stores the notes in this order, and before those of any later call. */
  put(notes: readonly Note[]): Promise<void>;
  get(keys: readonly string[]): Promise<(string | undefined)[]>;
  /** Adds to the end of a note, which then lasts as long as this says. Several writers may append at once. */
  append(note: Note): Promise<void>;
  /** Reads a note and removes it, so that each appended text is taken once. */
  take(key: string): Promise<string | undefined>;
}

export const SUMMARIES_KEPT = 10_000;

/** A summary, as text, of each of a tenant's builds that is not in its history yet. Release 0.1.0 kept ended ones here. */
export interface Summaries {
  /** Replaces the build's earlier summary. */
  put(tenant: string, id: string, text: string): Promise<void>;
  remove(tenant: string, id: string): Promise<void>;
  /** In no order. */
  list(tenant: string): Promise<string[]>;
}

/** The record of each token, as text under the token's hash. A record never changes, and is never evicted. */
export interface TokenStore {
  list(): Promise<Map<string, string>>;
  put(hash: string, text: string): Promise<void>;
  remove(hash: string): Promise<void>;
}

/** Asks the queue whether a task is still this worker's. */
export type Fence = () => Promise<boolean>;

/** Encoded ActionResult messages by action digest. */
export interface ResultStore {
  get(actions: readonly Digest[]): Promise<(Uint8Array | undefined)[]>;
  /** Replaces an earlier result. With a fence, it replaces only one that was there while the fence held. */
  put(action: Digest, result: Uint8Array, fence?: Fence): Promise<void>;
}

export const LOWEST_PRIORITY = 2_000_000;

/** What a task needs of a worker: the platform of its action, and the PATH on which that one's tools are found. */
export interface Route {
  readonly platform: StringMap;
  readonly path: string;
}

export interface Task {
  readonly action: Digest;
  /** For a step in a sequence: the blob of its StoredOffer. */
  readonly offer?: Digest;
  /** Blobs of the action that the store may lack. Whatever else it names is stored. */
  readonly enclosed?: readonly Blob[];
  readonly pool: string;
  /** Present if the pool's workers differ. Only those that fit are then offered the task. */
  readonly route?: Route;
  /** From 1, which is taken first, to LOWEST_PRIORITY. First come, first served among equals. */
  readonly priority: number;
  /** Tasks in flight in one pool with the same key run once. Without a key a task never merges. */
  readonly mergeKey?: string;
  /** For a merge key that only one caller uses: submitting it within a minute of its end gives the same outcome. */
  readonly keepsOutcome?: boolean;
  /** The queue alternates between the waiting tasks of different shares, whatever their priorities. */
  readonly share?: string;
  readonly tenant?: string;
  readonly skipCache: boolean;
  /** The task repeats a step to compare the outputs, so its result is not stored. */
  readonly isTrial?: boolean;
  /** The step is also to report which of the results that it keeps for itself would have been wrong. */
  readonly isAudit?: boolean;
  /** Present if the build follows the step while it runs. */
  readonly live?: LiveRequest;
  /**
   * The input of a part, which is some of the work of a running step. That step holds a slot while it waits, so a part
   * whose worker is lost or stopped fails, and does not wait for another.
   */
  readonly part?: Json;
  /** The build's limit on steps that run at once, and how many of those this task and its parts can count on. */
  readonly jobs?: { readonly ofBuild: number; readonly ofTask: number };
  readonly queuedAt: number;
  /** Set for an action that another build tool has formed, which therefore lacks the layout of a step. */
  readonly foreign?: { readonly resultKey: Digest };
  /** The build that first asked for it, and that build's name for it. Both are only for display. */
  readonly build: string;
  readonly target?: string;
}

/** What the dashboard shows of a task. */
export interface TaskLabel extends Partial<Pick<Task, "build" | "target" | "tenant">> {
  readonly kind: "step" | "part" | "foreign";
}

export function labelOf({ build, target, tenant, part, foreign }: Task): TaskLabel {
  return { build, target, tenant, kind: foreign ? "foreign" : part === undefined ? "step" : "part" };
}

export interface ListedTask extends TaskLabel {
  /** When its worker took it or, if it waits, when it was queued. */
  readonly since: number;
  readonly worker?: string;
}

export interface PoolTasks {
  readonly running: readonly ListedTask[];
  readonly waiting: readonly ListedTask[];
}

export const MOST_LISTED_TASKS = { running: 2000, waiting: 50 };

/** Plain JSON. */
export type Outcome =
  | {
      readonly kind: "ok";
      readonly result: ActionResult;
      readonly cached: boolean;
      readonly observed?: Observed;
    }
  | {
      readonly kind: "failed";
      readonly failure: Failure;
      readonly result?: ActionResult;
      readonly observed?: Observed;
    }
  /** The worker's toolchain is not the one that the action names. */
  | { readonly kind: "declined"; readonly worker: string; readonly reason: string }
  | { readonly kind: "cancelled" };

export interface TaskWatcher {
  /** Aborting gives up this caller's interest. The last to give up withdraws or stops the task. */
  readonly signal: AbortSignal;
  /** Also called, at once, for a caller who joins a task that is already running. */
  onStart(worker: string): void;
}

export interface TaskAnswer {
  readonly outcome: Outcome;
  /** Another caller's task did the work. */
  readonly merged: boolean;
}

export interface TaskQueue {
  /** After an abort the outcome is `cancelled`. A running task first gets a few seconds to stop. */
  submit(task: Task, watcher: TaskWatcher): Promise<TaskAnswer>;
  consume(consumer: Consumer): Promise<Consumption>;
  load(pool: string): Promise<QueueLoad>;
  /** The tasks that run, and the most urgent of those that wait, up to MOST_LISTED_TASKS. */
  tasks(pool: string): Promise<PoolTasks>;
}

export interface QueueLoad {
  readonly waiting: number;
  /** Includes tasks whose worker has died, until another worker takes them. */
  readonly running: number;
}

export interface Consumer {
  readonly pool: string;
  readonly worker: string;
  readonly slots: number;
  /** Without this, it takes no task that has a route. */
  fits?(route: Route): boolean;
  /** Must stop its work when the signal aborts. A rejection becomes a `farm` failure. */
  run(task: Task, signal: AbortSignal, fence?: Fence): Promise<Outcome>;
}

export interface Consumption {
  resize(slots: number): void;
  /** Takes no more tasks, and resolves when the running ones are done. */
  drain(): Promise<void>;
}

/** The identity of each program asked about, by probe (see platform.ts); null where it is absent. */
export type Programs = Readonly<Record<string, string | null>>;

export interface HostReport {
  readonly properties: StringMap;
  readonly programs: Programs;
}

export interface PoolReport extends HostReport {
  readonly pool: string;
  /** The live worker that answered. Without one the report is remembered, and may lack probes. */
  readonly worker?: string;
  /** The workers that it answered for. Absent if they cannot take tasks that have a route. */
  readonly group?: WorkerGroup;
}

/** The live workers of a pool that have one toolchain. */
export interface WorkerGroup {
  readonly id: string;
  readonly workers: number;
  readonly slots: number;
  /** Those of a few of them. */
  readonly names: readonly string[];
}

export interface PoolMember {
  readonly pool: string;
  readonly worker: string;
  report(probes: readonly string[]): Promise<HostReport>;
  load?(): Omit<WorkerState, "name">;
  /** A hash that is the same for members which would give the same reports. It may be some seconds old. */
  toolchain?(): string;
}

export interface WorkerState {
  readonly name: string;
  readonly slots: number;
  readonly busy: number;
}

export interface PoolState extends QueueLoad {
  readonly pool: string;
  readonly properties: StringMap;
  readonly workers: readonly WorkerState[];
}

export interface PoolRegistry {
  /** The pools whose workers are started on demand. One that has not described itself yet is waited for. */
  readonly expected?: readonly string[];
  /** Resolves, once surveys include the member, with the function that leaves. The pool is remembered. */
  join(member: PoolMember): Promise<() => Promise<void>>;
  /**
   * One report for each pool ever joined, or for each of its groups with the preferred one first, with just the probes
   * asked for. The live worker that joined last is asked afresh, however busy it is: a stale answer would be a false cache hit.
   */
  survey(probes: readonly string[]): Promise<PoolReport[]>;
  /** Lists every pool with its live workers, as of their last heartbeat. It asks no worker. */
  list(): Promise<Omit<PoolState, keyof QueueLoad>[]>;
}

/** The events of builds, and messages to the scheduler that runs one. Both are opaque single-line text. */
export interface BuildLog {
  /**
   * Starts a build's log. The caller owns the build until it closes the writer. If the caller dies first, another
   * scheduler can adopt the build, provided it has a `spec`, which says what is to be built.
   */
  open(id: string, onMessage: (message: string) => void, spec?: string): Promise<BuildWriter>;
  /**
   * Every event after the first `skip`, in batches, ending when the writer has closed or the signal
   * aborts. Throws UnknownBuildError, or a LostBuildError if the log or its owner is gone for good.
   */
  read(id: string, skip: number, signal: AbortSignal): AsyncIterable<string[]>;
  /** Reaches the owner from any process; ignored once the build is over. Throws UnknownBuildError. */
  send(id: string, message: string): Promise<void>;
  /** The builds that may have lost their owner. */
  orphans(): Promise<string[]>;
  /** Takes a build over. Undefined if it has an owner after all. Earlier messages may be delivered again. */
  adopt(id: string, onMessage: (message: string) => void): Promise<Adoption | undefined>;
}

export interface Adoption {
  readonly writer: BuildWriter;
  /** The `spec` that the build was opened with, under the name that it is stored by. */
  readonly charter: string;
  /** How many events its log has. */
  readonly count: number;
  /** How many of its owners have died or hung. */
  readonly deaths: number;
}

export interface BuildWriter {
  /** Aborts if the build has gone to another owner, or its log has been lost. */
  readonly lost: AbortSignal;
  /** Calls must not overlap. A call that has failed may be repeated. */
  append(events: readonly string[]): Promise<void>;
  close(): Promise<void>;
  /** Leaves the build for another to adopt. */
  resign(): Promise<void>;
}

/** The part of pino that the farm uses, so that a client need not load it. */
export interface Logger {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

import { setTimeout as sleep } from "node:timers/promises";
import { Job, type JobJson, Worker } from "bullmq";
import type { Consumer } from "../../../core/backend.ts";
import { briefly, within } from "../../../core/timers.ts";
import type { Client } from "../redis/connection.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import type { JobData } from "./job-data.ts";
import { LOCK_MS, type QueueLayout } from "./layout.ts";
import { bullNameOf } from "./listing.ts";
import { HeldJobs } from "./runs.ts";
import type { Slots } from "./slots.ts";

const STALL_CHECK_MS = 3000;
const RESTARTS = 2;
const RETRY_MS = 500;
/** An idle worker looks at the queue this often. A job waits that long only if the worker that was woken for it hangs. */
const BLOCK_SECONDS = 8;

/**
 * After an error BullMQ blocks for its maximum, which is as long as a command may take here. Every later
 * wait would end in an error too, and the worker would never again look at the queue without being woken.
 */
class BrieflyBlockingWorker extends Worker<JobData> {
  override get maximumBlockTimeout(): number {
    return BLOCK_SECONDS;
  }
}

/** What the readers of one consumer share. */
export interface ReaderContext {
  readonly redis: FarmRedis;
  readonly connection: Client;
  readonly consumer: Consumer;
  readonly slots: Slots;
  /** Whether the consumer reads no other queue, so that a slot may stay with this one for as long as it has jobs. */
  isAlone(): boolean;
}

/**
 * Fills a consumer's slots from one queue. It fetches jobs itself because BullMQ's loop notices new slots only when a
 * job ends, takes a job for a slot that was removed, and can neither have no slots nor share them.
 */
export class QueueReader {
  readonly held: HeldJobs;
  readonly #worker: BrieflyBlockingWorker;
  readonly #busy = new Set<Promise<void>>();
  readonly #warn: (error: unknown) => void;
  #isTaking = true;
  #fetching: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly context: ReaderContext,
    layout: QueueLayout,
  ) {
    const { redis, connection, consumer } = context;
    this.#warn = redis.warn(`worker ${consumer.worker} cannot use the queue`);
    this.held = new HeldJobs(redis, layout, consumer);
    this.#worker = new BrieflyBlockingWorker(layout.name, null, {
      connection,
      prefix: layout.prefix,
      name: bullNameOf(consumer.worker),
      autorun: false,
      skipVersionCheck: true,
      lockDuration: LOCK_MS,
      stalledInterval: STALL_CHECK_MS,
      maxStalledCount: RESTARTS,
      drainDelay: BLOCK_SECONDS,
    });
    this.#worker.on("error", this.#warn);
  }

  async start(): Promise<void> {
    const ready = within(5000, this.#worker.waitUntilReady(), "Redis did not accept a worker's connection");
    await this.context.redis.guard(ready);
    await this.#worker.startStalledCheckTimer();
    void this.#fill();
  }

  /** Takes no more jobs, and resolves when the running ones are done. */
  async drain(): Promise<void> {
    this.#isTaking = false;
    await Promise.all(this.#busy);
  }

  async close(): Promise<void> {
    this.#isTaking = false;
    this.held.stopRenewing();
    // Forced, or it would wait for the blocking fetch to time out.
    await this.#worker.close(true);
    await briefly(RETRY_MS, this.#fetching);
  }

  /** One job at a time, and BullMQ wakes the next idle worker after each, so a burst spreads over all. */
  async #fill(): Promise<void> {
    for (let isEmpty = false; this.#isTaking;) {
      await this.context.slots.take();
      const fetched: Promise<boolean> = this.#fetch(isEmpty).catch(async (error: unknown) => {
        if (this.#isTaking) this.#warn(error);
        return sleep(RETRY_MS, false, { ref: false });
      });
      this.#fetching = fetched;
      isEmpty = !(await fetched);
    }
  }

  /** Is given a slot, and resolves with whether there was a job. It holds no slot while it waits for one. */
  async #fetch(block: boolean): Promise<boolean> {
    const { slots, redis } = this.context;
    let hasSlot = !block;
    if (block) slots.release();
    try {
      const job = this.#isTaking ? await this.#worker.getNextJob(redis.newId(), { block }) : undefined;
      if (!job) return false;
      hasSlot ||= slots.tryTake();
      if (!hasSlot || !this.#mayKeepSlot()) await job.moveToWait(job.token);
      else {
        this.#occupy(job);
        hasSlot = false;
      }
      return true;
    } finally {
      if (hasSlot) slots.release();
    }
  }

  #mayKeepSlot(): boolean {
    return this.#isTaking && !this.context.slots.isOverfull;
  }

  #occupy(job: Job<JobData>): void {
    const slot: Promise<void> = this.#work(job)
      // The job's lock then expires, and it runs again.
      .catch(this.#warn)
      .finally(() => {
        this.#busy.delete(slot);
        this.context.slots.release();
      });
    this.#busy.add(slot);
  }

  /** Keeps one slot busy for as long as jobs wait. One script completes a job and locks the next, with the same token. */
  async #work(first: Job<JobData>): Promise<void> {
    const token = first.token!;
    for (let job = first; ;) {
      const state = await this.held.run(job, token);
      if (state === "wanted") await job.moveToWait(token);
      if (state !== "done") return;
      const goesOn = this.#mayKeepSlot() && this.context.isAlone();
      const [next, id] = ((await job.moveToCompleted(null, token, goesOn)) ?? []) as [JobJson?, string?];
      if (!next) return;
      job = Job.fromJSON<JobData>(this.#worker, next, id);
      if (!this.#mayKeepSlot()) return void (await job.moveToWait(token));
    }
  }
}

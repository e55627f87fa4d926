import { type Job, type JobJson, Worker } from "bullmq";
import type { Consumer, Consumption } from "../../../core/backend.ts";
import { briefly, Wakeup, within } from "../../../core/timers.ts";
import type { Client } from "../redis/connection.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import type { JobData } from "./job-data.ts";
import { LOCK_MS, PoolLayout } from "./layout.ts";
import { HeldJobs } from "./runs.ts";

const STALL_CHECK_MS = 2000;
const RESTARTS = 2;
const RETRY_MS = 500;
/** How long closing waits for aborted handlers, so that their jobs go back at once instead of stalling. */
const HAND_BACK_MS = 3000;
/** How long a job can wait if the worker that was woken for it dies first. */
const BLOCK_SECONDS = 1;

/**
 * After an error BullMQ blocks for its maximum, which is as long as a command may take here. Every later
 * wait would end in an error too, and the worker would never again look at the queue without being woken.
 */
class BrieflyBlockingWorker extends Worker<JobData> {
  override get maximumBlockTimeout(): number {
    return BLOCK_SECONDS;
  }

  /** Completes a job and fetches the next in one script. The next job is locked with the same token. */
  async completeAndFetch(job: Job<JobData>): Promise<Job<JobData> | undefined> {
    const next = (await job.moveToCompleted(null, job.token!, true)) as [JobJson?, string?] | undefined;
    return this.nextJobFromJobData(next?.[0], next?.[1], job.token);
  }
}

/**
 * Fills a consumer's slots from its pool's queue. It fetches jobs itself because BullMQ's loop notices new
 * slots only when a job ends, takes a job for a slot that was removed, and cannot have none.
 */
export class PoolConsumption implements Consumption {
  readonly #worker: BrieflyBlockingWorker;
  readonly #held: HeldJobs;
  readonly #busy = new Set<Promise<void>>();
  readonly #changed = new Wakeup();
  readonly #warn: (error: unknown) => void;
  #slots: number;
  #taking = true;
  #filling: Promise<void> = Promise.resolve();
  #drained: Promise<void> | undefined;
  #stopListening: (() => void) | undefined;

  private constructor(
    private readonly redis: FarmRedis,
    private readonly connection: Client,
    layout: PoolLayout,
    consumer: Consumer,
    private readonly onEnd: (ended: PoolConsumption) => void,
  ) {
    this.#slots = consumer.slots;
    this.#warn = redis.warn(`worker ${consumer.worker} cannot use the queue`);
    this.#held = new HeldJobs(redis, layout, consumer);
    this.#worker = new BrieflyBlockingWorker(layout.name, null, {
      connection,
      prefix: layout.prefix,
      autorun: false,
      skipVersionCheck: true,
      lockDuration: LOCK_MS,
      stalledInterval: STALL_CHECK_MS,
      maxStalledCount: RESTARTS,
      drainDelay: BLOCK_SECONDS,
    });
    this.#worker.on("error", this.#warn);
  }

  static async start(
    redis: FarmRedis,
    consumer: Consumer,
    onEnd: (ended: PoolConsumption) => void,
  ): Promise<PoolConsumption> {
    const layout = new PoolLayout(redis, consumer.pool);
    const self = new PoolConsumption(redis, await redis.connectWorker(), layout, consumer, onEnd);
    try {
      self.#stopListening = await redis.listen(layout.stopChannel, (job) => self.#held.abort(job));
      await redis.guard(
        within(5000, self.#worker.waitUntilReady(), "Redis did not accept a worker's connection"),
      );
      await self.#worker.startStalledCheckTimer();
    } catch (error) {
      await self.close();
      throw error;
    }
    self.#filling = self.#fill();
    return self;
  }

  resize(slots: number): void {
    this.#slots = slots;
    this.#changed.wake();
  }

  /** One job at a time, and BullMQ wakes the next idle worker after each, so a burst spreads over all. */
  async #fill(): Promise<void> {
    const hasRoom = (): boolean => this.#taking && this.#busy.size < this.#slots;
    while (this.#taking) {
      if (!hasRoom()) {
        await this.#changed.sleep(60_000);
        continue;
      }
      try {
        const job = await this.#worker.getNextJob(this.redis.newId());
        if (job && hasRoom()) this.#occupy(job);
        else await job?.moveToWait(job.token);
      } catch (error) {
        if (this.#taking) this.#warn(error);
        await this.#changed.sleep(RETRY_MS);
      }
    }
  }

  #occupy(job: Job<JobData>): void {
    const slot: Promise<void> = this.#work(job)
      // The job's lock then expires, and it runs again.
      .catch(this.#warn)
      .finally(() => {
        this.#busy.delete(slot);
        this.#changed.wake();
      });
    this.#busy.add(slot);
  }

  /** Keeps one slot busy for as long as jobs wait. */
  async #work(first: Job<JobData>): Promise<void> {
    const mayKeepSlot = (): boolean => this.#taking && this.#busy.size <= this.#slots;
    for (let job: Job<JobData> | undefined = first; job;) {
      const token: string = job.token!;
      const state = await this.#held.run(job, token);
      if (state === "wanted") await job.moveToWait(token);
      if (state !== "done") return;
      if (!mayKeepSlot()) return void (await job.moveToCompleted(null, token, false));
      job = await this.#worker.completeAndFetch(job);
      if (job && !mayKeepSlot()) return void (await job.moveToWait(job.token));
    }
  }

  drain(): Promise<void> {
    this.#taking = false;
    this.#changed.wake();
    return (this.#drained ??= Promise.all(this.#busy).then(() => this.#release()));
  }

  /** Stops the running handlers, and leaves their jobs to other workers. */
  async close(): Promise<void> {
    const drained = this.drain();
    this.#held.abortAll();
    await briefly(HAND_BACK_MS, drained);
    await this.#release();
  }

  async #release(): Promise<void> {
    this.#held.stopRenewing();
    this.#stopListening?.();
    // Forced, or it would wait for the blocking fetch to time out.
    await this.#worker.close(true);
    await briefly(RETRY_MS, this.#filling);
    this.connection.disconnect();
    this.onEnd(this);
  }
}

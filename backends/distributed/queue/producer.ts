import { setImmediate as nextTurn } from "node:timers/promises";
import { Job, Queue } from "bullmq";
import type { Outcome, Route, Task, TaskAnswer, TaskWatcher } from "../../../core/backend.ts";
import { OutageError } from "../../../core/errors.ts";
import { briefly, every } from "../../../core/timers.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { FairShares } from "./fair-shares.ts";
import { dataOf, endsWithWorker, type JobData } from "./job-data.ts";
import { INTEREST_MS, type PoolLayout, type QueueLayout, ROUTE_MS } from "./layout.ts";
import { jobNameOf } from "./listing.ts";
import { JOIN, LEAVE, POLL } from "./scripts.ts";
import { farmFailure, TaskSubmission } from "./submission.ts";

const POLL_MS = 2000;
/** A long queue is polled no more often than keeps its interest alive, or that would be most of Redis's work. */
const POLLED_EACH_TIME = 200;
const SLOW_POLL_MS = INTEREST_MS / 3;
/** How long the last caller to leave waits for the handler to return. */
const STOP_MS = 4000;
const JOBS_PER_BATCH = 500;

/** One process's submissions to one queue. */
export class Producer {
  readonly callers = new Map<string, TaskSubmission>();
  readonly #layout: QueueLayout;
  readonly #queue: Queue<JobData>;
  readonly #shares: FairShares;
  readonly #stopPolling: () => void;
  #batch: TaskSubmission[] | undefined;
  /** Batches go one after another, which keeps equal priorities in order. */
  #admitted: Promise<void> = Promise.resolve();

  constructor(
    private readonly redis: FarmRedis,
    private readonly pool: PoolLayout,
    layout: QueueLayout,
    /** Present if the queue is a route's. */
    private readonly route: Route | undefined,
  ) {
    this.#layout = layout;
    this.#queue = new Queue<JobData>(this.#layout.name, {
      connection: redis.client,
      prefix: this.#layout.prefix,
      // Either check, failing once during an outage, would leave the Queue broken for good.
      skipVersionCheck: true,
      skipWaitingForReady: true,
      // Nothing reads BullMQ's events.
      streams: { events: { maxLen: 100 } },
    });
    this.#queue.on("error", redis.warn("the queue reported an error"));
    this.#shares = new FairShares(redis, this.#layout, ({ job }) =>
      new Job(this.#queue, "task", undefined, {}, job).changePriority({ priority: 0 }),
    );
    this.#stopPolling = every(POLL_MS, () => this.#poll(), redis.warn("cannot poll for outcomes"));
    this.#announce();
  }

  async submit(task: Task, watcher: TaskWatcher): Promise<TaskAnswer> {
    const caller = new TaskSubmission(this.redis.newId(), task, watcher, this.#shares.leave);
    this.callers.set(caller.id, caller);
    const admitted = this.#admitSoon(caller);
    const onAbort = (): void => void admitted.then(() => this.#cancel(caller));
    watcher.signal.addEventListener("abort", onAbort);
    try {
      return await caller.answer;
    } finally {
      watcher.signal.removeEventListener("abort", onAbort);
      this.callers.delete(caller.id);
      this.#shares.leave(caller);
    }
  }

  #admitSoon(caller: TaskSubmission): Promise<void> {
    if (!this.#batch || this.#batch.length >= JOBS_PER_BATCH) {
      const batch: TaskSubmission[] = (this.#batch = []);
      this.#admitted = Promise.all([this.#admitted, nextTurn()]).then(() => {
        if (this.#batch === batch) this.#batch = undefined;
        return this.#admit(batch.filter((member) => member.waiting));
      });
    }
    this.#batch.push(caller);
    return this.#admitted;
  }

  async #admit(callers: readonly TaskSubmission[]): Promise<void> {
    try {
      const records = await this.redis.runEach(
        JOIN,
        callers.map(({ id, task }) => ({
          keys: [this.#layout.record(task, id)],
          args: [id, task.keepsOutcome ? 1 : 0],
        })),
      );
      records.forEach((record, i) => {
        const caller = callers[i]!;
        if (typeof record === "string") return caller.end(JSON.parse(record) as Outcome);
        const [job, worker] = record;
        caller.job = job;
        caller.confirmedAt = performance.now();
        caller.seenOn(worker);
      });
      await this.#enqueue(callers.filter((caller) => caller.job === caller.id));
      this.#shares.enter(callers.filter((caller) => caller.waiting && !caller.hasStarted));
    } catch (error) {
      // Later batches would each wait as long again for the same answer.
      const unsent = [...this.callers.values()].filter((caller) => caller.job === undefined);
      for (const caller of [...callers, ...unsent]) caller.fail(error);
    }
  }

  /** Safe to repeat: BullMQ ignores an id that it has, and a worker drops a job whose task record is gone. */
  async #enqueue(callers: readonly TaskSubmission[]): Promise<void> {
    if (callers.length === 0) return;
    // An idle worker may take the first job before the last has arrived.
    const urgentFirst = callers.toSorted((a, b) => a.task.priority - b.task.priority);
    const jobs = urgentFirst.map(({ job, task }) => ({
      name: jobNameOf(task),
      data: dataOf(task),
      opts: { jobId: job, priority: task.priority, removeOnComplete: true, removeOnFail: true },
    }));
    await this.redis.guard(this.#queue.addBulk(jobs));
  }

  async #cancel(caller: TaskSubmission): Promise<void> {
    const stopped = this.#leave(caller).then((running) => (running ? caller.answer : undefined));
    await briefly(STOP_MS, stopped);
    caller.end({ kind: "cancelled" });
  }

  /** Resolves with whether that left a handler to stop. If it fails, the interest lapses by itself. */
  async #leave({ id, job, task }: TaskSubmission): Promise<boolean> {
    if (job === undefined) return false;
    const layout = this.#layout;
    const keys: [string, string] = [layout.record(task, job), layout.stopper(job)];
    const state = await this.redis.run(LEAVE, keys, [id, job, this.pool.stopChannel]);
    if (state === "left") return false;
    // BullMQ removes a job unless a worker holds its lock.
    const removed = await this.#queue.remove(job);
    return state === "stopping" && !removed;
  }

  /** Has the workers that fit the route read its queue. It is repeated for those that join later. */
  #announce(): void {
    const { redis, pool, route } = this;
    if (!route) return;
    Promise.all([
      redis.client.publish(pool.routeChannel, JSON.stringify(route)),
      redis.client.sadd(pool.routes, this.#layout.tag),
      redis.client.pexpire(pool.routes, ROUTE_MS),
    ]).catch(redis.warn("cannot tell the workers of a route"));
  }

  async #poll(): Promise<void> {
    this.#announce();
    const now = performance.now();
    const callers = [...this.callers.values()].filter(
      (c, i) =>
        c.waiting && c.job && now - c.confirmedAt > (i < POLLED_EACH_TIME ? POLL_MS / 2 : SLOW_POLL_MS),
    );
    const layout = this.#layout;
    const states = await this.redis
      .runEach(
        POLL,
        callers.map(({ id, task, job = id }) => ({
          keys: [layout.record(task, job), layout.outcome(job), layout.key(job), layout.lock(job)],
          args: [id, job, endsWithWorker(task) ? 1 : 0],
        })),
      )
      .catch((error: unknown) => {
        const lapsed = callers.filter((caller) => performance.now() - caller.confirmedAt > INTEREST_MS);
        for (const caller of lapsed) caller.end(farmFailure(error));
        throw error;
      });
    states.forEach((state, i) => {
      const caller = callers[i]!;
      caller.confirmedAt = performance.now();
      if (!caller.waiting) return;
      if (state[0] === "queued") caller.seenOn(state[1]);
      if (state[0] === "ended") caller.end(JSON.parse(state[1]) as Outcome);
      if (state[0] === "abandoned") caller.end(farmFailure(new OutageError("its worker is gone")));
      if (state[0] === "lost") {
        caller.end(farmFailure(new OutageError("the queue lost the task, as happens when Redis is emptied")));
      }
    });
    // The scheduler that made these task records died before it queued their jobs.
    await this.#enqueue(callers.filter((caller, i) => caller.waiting && states[i]![0] === "unqueued"));
  }

  async close(): Promise<void> {
    this.#stopPolling();
    this.#shares.stop();
    // Their interest is left to lapse, so that the tasks go on for whoever takes their builds over.
    for (const caller of this.callers.values())
      caller.end(farmFailure(new OutageError("the scheduler is shutting down")));
    await briefly(1000, this.#admitted);
    await this.#queue.close();
  }
}

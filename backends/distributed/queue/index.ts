import type {
  Consumer,
  Consumption,
  Outcome,
  QueueLoad,
  Task,
  TaskAnswer,
  TaskQueue,
  TaskWatcher,
} from "../../../core/backend.ts";
import { OutageError } from "../../../core/errors.ts";
import { getOrMake } from "../../../core/maps.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { PoolConsumption } from "./consumption.ts";
import { noticeChannel, PoolLayout } from "./layout.ts";
import { Producer } from "./producer.ts";
import type { TaskNotice } from "./scripts.ts";

export class BullTaskQueue implements TaskQueue {
  readonly #producers = new Map<string, Producer>();
  readonly #consumptions = new Set<PoolConsumption>();
  #closed = false;

  private constructor(private readonly redis: FarmRedis) {}

  static async open(redis: FarmRedis): Promise<BullTaskQueue> {
    const queue = new BullTaskQueue(redis);
    await redis.listen(noticeChannel(redis, redis.process), (text) =>
      queue.#hear(JSON.parse(text) as TaskNotice),
    );
    return queue;
  }

  async submit(task: Task, watcher: TaskWatcher): Promise<TaskAnswer> {
    if (watcher.signal.aborted) return { outcome: { kind: "cancelled" }, merged: false };
    if (this.#closed) throw closedError();
    const producer = getOrMake(this.#producers, task.pool, () => new Producer(this.redis, task.pool));
    return producer.submit(task, watcher);
  }

  #hear([id, job, worker, outcome]: TaskNotice): void {
    for (const producer of this.#producers.values()) {
      const caller = producer.callers.get(id);
      if (!caller) continue;
      caller.job = job;
      if (outcome === undefined) return caller.started(worker);
      caller.seenOn(worker);
      return caller.end(JSON.parse(outcome) as Outcome);
    }
  }

  async consume(consumer: Consumer): Promise<Consumption> {
    const consumption = await PoolConsumption.start(this.redis, consumer, (ended) =>
      this.#consumptions.delete(ended),
    );
    if (this.#closed) {
      await consumption.close();
      throw closedError();
    }
    this.#consumptions.add(consumption);
    return consumption;
  }

  async load(pool: string): Promise<QueueLoad> {
    const { client } = this.redis;
    const { prefix, name } = new PoolLayout(this.redis, pool);
    const key = (part: string): string => `${prefix}:${name}:${part}`;
    const [prioritized, plain, running] = await this.redis.guard(
      Promise.all([client.zcard(key("prioritized")), client.llen(key("wait")), client.llen(key("active"))]),
    );
    return { waiting: prioritized + plain, running };
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#producers.values(), ...this.#consumptions].map((part) => part.close()));
  }
}

function closedError(): OutageError {
  return new OutageError("cannot use the queue: the farm is shutting down");
}

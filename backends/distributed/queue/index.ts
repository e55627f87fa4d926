import type {
  Consumer,
  Consumption,
  Outcome,
  PoolTasks,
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
import { noticeChannel, PoolLayout, QueueLayout } from "./layout.ts";
import { tasksIn } from "./listing.ts";
import { Producer } from "./producer.ts";
import type { TaskNotice } from "./scripts.ts";

export class BullTaskQueue implements TaskQueue {
  readonly #pools = new Map<string, PoolLayout>();
  /** By the tags of their queues. */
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
    const pool = this.#pool(task.pool);
    const queue = pool.queueFor(task);
    const open = (): Producer => new Producer(this.redis, pool, queue, task.route);
    const producer = getOrMake(this.#producers, queue.tag, open);
    try {
      return await producer.submit(task, watcher);
    } finally {
      // Routes come and go with the toolchains, and one without tasks must not be announced.
      if (task.route && producer.callers.size === 0 && this.#producers.get(queue.tag) === producer) {
        this.#producers.delete(queue.tag);
        producer.close().catch(this.redis.warn("cannot close a queue"));
      }
    }
  }

  #pool(name: string): PoolLayout {
    return getOrMake(this.#pools, name, () => new PoolLayout(this.redis, name));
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
    const load = { waiting: 0, running: 0 };
    const add = async (queue: QueueLayout): Promise<void> => {
      const [prioritized, plain, running] = await Promise.all([
        client.zcard(queue.key("prioritized")),
        client.llen(queue.key("wait")),
        client.llen(queue.key("active")),
      ]);
      load.waiting += prioritized + plain;
      load.running += running;
    };
    await this.redis.guard(Promise.all((await this.#queuesOf(pool)).map(add)));
    return load;
  }

  async tasks(pool: string): Promise<PoolTasks> {
    return this.redis.guard(tasksIn(this.redis, await this.#queuesOf(pool)));
  }

  async #queuesOf(pool: string): Promise<QueueLayout[]> {
    const { common, routes } = this.#pool(pool);
    const tags = await this.redis.guard(this.redis.client.smembers(routes));
    return [...common, ...tags.map((tag) => new QueueLayout(this.redis, tag))];
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#producers.values(), ...this.#consumptions].map((part) => part.close()));
  }
}

function closedError(): OutageError {
  return new OutageError("cannot use the queue: the farm is shutting down");
}

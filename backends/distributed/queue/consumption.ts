import type { Consumer, Consumption, Route } from "../../../core/backend.ts";
import { briefly } from "../../../core/timers.ts";
import type { Client } from "../redis/connection.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { PoolLayout, ROUTE_MS } from "./layout.ts";
import { QueueReader, type ReaderContext } from "./reader.ts";
import { Slots } from "./slots.ts";

/** How long closing waits for aborted handlers, so that their jobs go back at once instead of stalling. */
const HAND_BACK_MS = 3000;
/** Each takes a connection to Redis. A further route waits until one of these has run out of tasks. */
const MOST_ROUTES = 32;

/** Serves a pool's common queues, and the queue of each announced route that the consumer fits. */
export class PoolConsumption implements Consumption {
  readonly #context: ReaderContext;
  readonly #readers = new Set<QueueReader>();
  /** By the tag of each route's queue, the timer that ends its reader. */
  readonly #routes = new Map<string, NodeJS.Timeout>();
  readonly #listeners: (() => void)[] = [];
  #drained: Promise<void> | undefined;

  private constructor(
    redis: FarmRedis,
    connection: Client,
    private readonly layout: PoolLayout,
    consumer: Consumer,
    private readonly onEnd: (ended: PoolConsumption) => void,
  ) {
    const isAlone = (): boolean => this.#readers.size === 1;
    this.#context = { redis, connection, consumer, isAlone, slots: new Slots(consumer.slots) };
  }

  static async start(
    redis: FarmRedis,
    consumer: Consumer,
    onEnd: (ended: PoolConsumption) => void,
  ): Promise<PoolConsumption> {
    const layout = new PoolLayout(redis, consumer.pool);
    const self = new PoolConsumption(redis, await redis.connectWorker(), layout, consumer, onEnd);
    try {
      const stop = (job: string): void => self.#readers.forEach(({ held }) => held.abort(job));
      self.#listeners.push(await redis.listen(layout.stopChannel, stop));
      for (const queue of layout.common) self.#readers.add(new QueueReader(self.#context, queue));
      await Promise.all([...self.#readers].map((reader) => reader.start()));
      const follow = (text: string): void => self.#follow(JSON.parse(text) as Route);
      self.#listeners.push(await redis.listen(layout.routeChannel, follow));
    } catch (error) {
      await self.close();
      throw error;
    }
    return self;
  }

  resize(slots: number): void {
    this.#context.slots.resize(slots);
  }

  #follow(route: Route): void {
    const { consumer, redis } = this.#context;
    if (this.#drained || !consumer.fits?.(route)) return;
    const queue = this.layout.ofRoute(route);
    if (this.#routes.get(queue.tag)?.refresh() || this.#routes.size >= MOST_ROUTES) return;
    const reader = new QueueReader(this.#context, queue);
    const warn = redis.warn(`worker ${consumer.worker} cannot use a queue`);
    const end = (): void => {
      clearTimeout(timer);
      this.#routes.delete(queue.tag);
      const closed = reader.drain().then(() => reader.close());
      void closed.catch(warn).then(() => this.#readers.delete(reader));
    };
    const timer = setTimeout(end, ROUTE_MS).unref();
    this.#routes.set(queue.tag, timer);
    this.#readers.add(reader);
    // The route's next announcement makes up for a failure.
    reader.start().catch((error: unknown) => [warn(error), end()]);
  }

  drain(): Promise<void> {
    this.#drained ??= Promise.all([...this.#readers].map((one) => one.drain())).then(() => this.#release());
    return this.#drained;
  }

  /** Stops the running handlers, and leaves their jobs to other workers. */
  async close(): Promise<void> {
    const drained = this.drain();
    for (const { held } of this.#readers) held.abortAll();
    await briefly(HAND_BACK_MS, drained);
    await this.#release();
  }

  async #release(): Promise<void> {
    for (const stopListening of this.#listeners) stopListening();
    for (const timer of this.#routes.values()) clearTimeout(timer);
    await Promise.all([...this.#readers].map((reader) => reader.close()));
    this.#context.connection.disconnect();
    this.onEnd(this);
  }
}

import type { Route, Task } from "../../../core/backend.ts";
import { sha256 } from "../../../core/digest.ts";
import { UsageError } from "../../../core/errors.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";

/** How long a caller's interest outlives its scheduler. */
export const INTEREST_MS = 20_000;
/** How long a job's lock outlives its worker. */
export const LOCK_MS = 8000;
/** How long a route's queue is served after it was last announced. */
export const ROUTE_MS = 20_000;

/** The names of one queue's keys. All carry one hash tag, since scripts use them together. */
export class QueueLayout {
  /** What BullMQ calls the queue's prefix and name. */
  readonly prefix: string;
  readonly name: string;
  /** The shares that have tasks waiting. */
  readonly shares: string;
  readonly #tasks: string;

  constructor(
    redis: FarmRedis,
    readonly tag: string,
  ) {
    this.prefix = redis.key("queue");
    this.name = `{${tag}}`;
    this.#tasks = redis.key(`task:${this.name}`);
    this.shares = `${this.#tasks}:shares`;
  }

  /** One of BullMQ's keys: a job by its id, or a list such as `active`. */
  key(name: string): string {
    return `${this.prefix}:${this.name}:${name}`;
  }

  lock(id: string): string {
    return `${this.key(id)}:lock`;
  }

  record(task: Pick<Task, "mergeKey">, job: string): string {
    return task.mergeKey === undefined
      ? `${this.#tasks}:alone:${job}`
      : `${this.#tasks}:merge:${task.mergeKey}`;
  }

  outcome(job: string): string {
    return `${this.#tasks}:outcome:${job}`;
  }

  stopper(job: string): string {
    return `${this.#tasks}:stopper:${job}`;
  }
}

/** The queues of one pool. Its common ones are for all of its workers, and each route has one for those that fit. */
export class PoolLayout {
  /** Carries the ids of the running jobs that nobody wants any more. */
  readonly stopChannel: string;
  /** Carries each route, as JSON, for as long as it has tasks. The set `routes` lists the tags of their queues. */
  readonly routeChannel: string;
  readonly routes: string;
  /** The common queues that get tasks. */
  readonly #filled: readonly QueueLayout[];
  /** Those, and the one queue that release 0.1.0 fills. */
  readonly common: readonly QueueLayout[];

  constructor(
    private readonly redis: FarmRedis,
    private readonly pool: string,
  ) {
    if (!/^[A-Za-z0-9][A-Za-z0-9._-]*$/.test(pool)) {
      throw new UsageError(
        `${JSON.stringify(pool)} cannot name a pool; use letters and digits, then also dots, dashes and underscores`,
      );
    }
    this.stopChannel = redis.channel(`stop:${pool}`);
    this.routeChannel = redis.channel(`routes:${pool}`);
    this.routes = redis.key(`task:{${pool}}:routes`);
    const tags = redis.spreadingTags(pool);
    this.#filled = tags.map((tag) => new QueueLayout(redis, tag));
    this.common = [...new Set([...tags, pool])].map((tag) => new QueueLayout(redis, tag));
  }

  ofRoute(route: Route): QueueLayout {
    return new QueueLayout(this.redis, `${this.pool}~${sha256(JSON.stringify(route)).slice(0, 16)}`);
  }

  /** Tasks that may merge get the same queue. */
  queueFor({ route, mergeKey, action }: Task): QueueLayout {
    if (route) return this.ofRoute(route);
    const count = this.#filled.length;
    return this.#filled[count === 1 ? 0 : parseInt(sha256(mergeKey ?? action).slice(0, 4), 16) % count]!;
  }
}

/** The channel for notices about a process's tasks. Scripts get the name for "" and append the process. */
export function noticeChannel(redis: FarmRedis, process: string): string {
  return redis.channel(`tasks:${process}`);
}

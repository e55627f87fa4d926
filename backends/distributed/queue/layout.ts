import type { Task } from "../../../core/backend.ts";
import { UsageError } from "../../../core/errors.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";

/** How long a caller's interest outlives its scheduler. */
export const INTEREST_MS = 20_000;
/** How long a job's lock outlives its worker. */
export const LOCK_MS = 8000;

/** The names of one pool's keys. All carry the pool as their hash tag, since scripts use them together. */
export class PoolLayout {
  /** What BullMQ calls the queue's prefix and name. */
  readonly prefix: string;
  readonly name: string;
  /** Carries the ids of the running jobs that nobody wants any more. */
  readonly stopChannel: string;
  /** The shares that have tasks waiting. */
  readonly shares: string;
  readonly #tasks: string;

  constructor(redis: FarmRedis, pool: string) {
    if (!/^[A-Za-z0-9][A-Za-z0-9._-]*$/.test(pool)) {
      throw new UsageError(
        `${JSON.stringify(pool)} cannot name a pool; use letters and digits, then also dots, dashes and underscores`,
      );
    }
    this.prefix = redis.key("queue");
    this.name = `{${pool}}`;
    this.stopChannel = redis.channel(`stop:${pool}`);
    this.#tasks = redis.key(`task:${this.name}`);
    this.shares = `${this.#tasks}:shares`;
  }

  job(id: string): string {
    return `${this.prefix}:${this.name}:${id}`;
  }

  lock(id: string): string {
    return `${this.job(id)}:lock`;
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

/** The channel for notices about a process's tasks. Scripts get the name for "" and append the process. */
export function noticeChannel(redis: FarmRedis, process: string): string {
  return redis.channel(`tasks:${process}`);
}

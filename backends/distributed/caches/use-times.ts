import { setTimeout as sleep } from "node:timers/promises";
import { chunksOf } from "../../../core/blobs.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";

const NAMES_PER_COMMAND = 1000;
/** Redis evicts nothing, so a list without a bound would in the end leave no room for the queue. */
const CAPACITY = 1_000_000;
/** Each process may add this much beyond the capacity before it drops the oldest names. */
const UNTRIMMED_SHARE = 0.00005;
export const RECORD_USES_MS = 1000;
const POLL_MS = 200;

/** The objects of one kind that were used last, of all tenants, each with the second of that use. */
export class UseTimes {
  readonly key: string;
  readonly #pending = new Set<string>();
  #untrimmed = 0;

  /** With `isIndex`, a name is listed only once `add` says that its object exists. */
  constructor(
    private readonly redis: FarmRedis,
    name: string,
    private readonly isIndex: boolean,
    private readonly capacity = CAPACITY,
  ) {
    this.key = redis.key(`{blobs}:${name}`);
  }

  /** The last use of each, in milliseconds since 1970. It is undefined for a name that is not listed. */
  async lastUses(names: readonly string[]): Promise<(number | undefined)[]> {
    const scores = await inChunks(this.redis, names, (chunk) => this.redis.client.zmscore(this.key, chunk));
    return scores.flat().map((score) => (score === null ? undefined : Number(score) * 1000));
  }

  async add(names: readonly string[]): Promise<void> {
    const { client } = this.redis;
    await inChunks(this.redis, names, (chunk) => client.zadd(this.key, "GT", ...usedNow(chunk)));
    if ((this.#untrimmed += names.length) < this.capacity * UNTRIMMED_SHARE) return;
    this.#untrimmed = 0;
    await this.redis.guard(client.zremrangebyrank(this.key, 0, -this.capacity - 1));
  }

  /** Notes a use in memory, for `record` to write later. */
  touch(names: readonly string[]): void {
    for (const name of names) this.#pending.add(name);
  }

  /** To be called every RECORD_USES_MS. An object that many steps use then costs Redis one write. */
  async record(): Promise<void> {
    const used = [...this.#pending];
    this.#pending.clear();
    if (!this.isIndex) return this.add(used);
    await inChunks(this.redis, used, (chunk) =>
      this.redis.client.zadd(this.key, "XX", "GT", ...usedNow(chunk)),
    );
  }

  async remove(names: readonly string[]): Promise<void> {
    await inChunks(this.redis, names, (chunk) => this.redis.client.zrem(this.key, chunk));
  }

  /** The time before which a use may have been dropped for lack of room. */
  async fullSince(): Promise<number> {
    const { client } = this.redis;
    const [count, [, oldest]] = await this.redis.guard(
      Promise.all([client.zcard(this.key), client.zrange(this.key, "0", "0", "WITHSCORES")]),
    );
    return count >= this.capacity ? (Number(oldest) + 1) * 1000 : 0;
  }
}

/** Marks the blobs that are being evicted. A caller that would rely on one waits until the mark is gone. */
export class EvictionMarks {
  readonly #key: string;

  constructor(private readonly redis: FarmRedis) {
    this.#key = redis.key("{blobs}:doomed");
  }

  /** Waits until none of the blobs is marked, and resolves with whether it had to wait. */
  async waitOut(names: readonly string[]): Promise<boolean> {
    const { client } = this.redis;
    for (let waited = false; ; waited = true) {
      if (names.length === 0 || !(await this.redis.guard(client.exists(this.#key)))) return waited;
      const found = await inChunks(this.redis, names, (chunk) => client.smismember(this.#key, chunk));
      if (!found.flat().includes(1)) return waited;
      await sleep(POLL_MS);
    }
  }

  /** The marks expire after `lastsMs`, in case this process dies. */
  async mark(names: readonly string[], lastsMs: number): Promise<void> {
    await inChunks(this.redis, names, (chunk) =>
      this.redis.client.multi().sadd(this.#key, chunk).pexpire(this.#key, lastsMs).exec(),
    );
  }

  async clear(): Promise<void> {
    await this.redis.guard(this.redis.client.unlink(this.#key));
  }
}

function inChunks<T>(
  redis: FarmRedis,
  names: readonly string[],
  command: (chunk: string[]) => Promise<T>,
): Promise<T[]> {
  return redis.guard(Promise.all(chunksOf(names, NAMES_PER_COMMAND).map(command)));
}

function usedNow(names: readonly string[]): string[] {
  const second = String(Math.floor(Date.now() / 1000));
  return names.flatMap((name) => [second, name]);
}

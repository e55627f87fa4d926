import { randomUUID } from "node:crypto";
import { OutageError } from "../../../core/errors.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";
import type { Bucket, ObjectFolder } from "../s3/bucket.ts";
import { EvictionMarks, UseTimes } from "./use-times.ts";

const IDENTITY = "identity";
const MOST_TRIES = 4;

/**
 * Empties the caches if the bucket or the Redis server has changed. A Redis that has restarted or taken over may have
 * lost its latest writes, removals too, and would then list blobs that are gone. `since` is `TIME SERVER`; in data
 * written before the key `server` existed, it alone names the server.
 */
const RESET_IF_STALE = new Script<
  [identity: string, since: string, server: string, ...derived: string[]],
  [identity: string, server: string, time: number],
  number
>(`
  local emptied = 0
  local server = redis.call("GET", KEYS[3]) or string.match(redis.call("GET", KEYS[2]) or "", " (.*)")
  if redis.call("GET", KEYS[1]) ~= ARGV[1] or server ~= ARGV[2] then
    redis.call("SET", KEYS[1], ARGV[1])
    redis.call("DEL", KEYS[2])
    emptied = redis.call("UNLINK", unpack(KEYS, 4))
  end
  redis.call("SET", KEYS[3], ARGV[2])
  if string.match(redis.call("GET", KEYS[2]) or "", " (.*)") ~= ARGV[2] then
    redis.call("SET", KEYS[2], ARGV[3] .. " " .. ARGV[2])
  end
  return emptied`);

/** All that Redis knows of the bucket. It only spares requests to S3, so forgetting it is always safe. */
export class BucketIndex {
  readonly uses: Record<ObjectFolder, UseTimes>;
  readonly evicting: EvictionMarks;
  readonly #keys = new Set<string>();
  readonly #since: string;
  /** The Redis server that this process last checked with `matchBucket`. */
  #server: string | undefined;
  #rematching: Promise<void> | undefined;

  constructor(
    private readonly redis: FarmRedis,
    private readonly bucket: Bucket,
    capacity?: number,
  ) {
    this.uses = {
      cas: new UseTimes(redis, "used", true, capacity),
      ac: new UseTimes(redis, "results:used", false, capacity),
    };
    this.evicting = new EvictionMarks(redis);
    this.#since = redis.key("{blobs}:since");
    this.#keys.add(this.uses.cas.key);
  }

  /** Registers other caches of the bucket, whose keys are then emptied together with the index. */
  include(caches: readonly { readonly keys: readonly string[] }[]): void {
    for (const key of caches.flatMap(({ keys }) => keys)) this.#keys.add(key);
  }

  async forgetAll(vanished: string): Promise<void> {
    this.redis.logger.warn({ object: vanished }, "an object has vanished from S3; rebuilding the blob index");
    await this.redis.guard(this.redis.client.unlink(this.#since, ...this.#keys));
  }

  /**
   * Empties the index if it describes an earlier bucket of the same name. A random identity is stored among the
   * objects, so it goes when they do. Processes that race to write one only empty the index twice.
   */
  async matchBucket(): Promise<void> {
    let identity = (await this.bucket.get(IDENTITY))?.toString();
    if (identity === undefined) {
      identity = randomUUID();
      await this.bucket.put(IDENTITY, Buffer.from(identity));
    }
    const { redis } = this;
    const server = await redis.serverId(this.#since);
    const marks = [redis.key("{blobs}:identity"), this.#since, redis.key("{blobs}:server")] as const;
    const [known, since, knownServer] = await redis.guard(redis.client.mget(...marks));
    const isCurrent = known === identity && knownServer === server && since?.endsWith(` ${server}`);
    if (
      !isCurrent &&
      (await redis.run(RESET_IF_STALE, [...marks, ...this.#keys], [identity, server, Date.now()]))
    )
      redis.logger.info({ bucket: this.bucket.address.label }, "rebuilding the blob index from S3");
    this.#server = server;
  }

  /** Runs a query whose answer is relied on. If the server has changed, it empties the index and asks again. */
  async askChecked<T>(ask: () => Promise<T>): Promise<T> {
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const server = this.#server;
      const answer = await ask();
      if ((await this.redis.serverId(this.#since)) === server) return answer;
      await (this.#rematching ??= this.matchBucket().finally(() => (this.#rematching = undefined)));
    }
    throw new OutageError("one Redis server after another answers for the same keys; try again");
  }

  /** Every use of a blob since this time is on record. */
  async completeSince(): Promise<number> {
    const [time, server] = (await this.redis.guard(this.redis.client.get(this.#since)))?.split(" ") ?? [];
    return server === (await this.redis.serverId(this.#since))
      ? Math.max(Number(time), await this.uses.cas.fullSince())
      : Infinity;
  }
}

import { randomUUID } from "node:crypto";
import { OutageError } from "../../../core/errors.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";
import type { Bucket, Folder } from "../s3/bucket.ts";
import { EvictionMarks, UseTimes } from "./use-times.ts";

const IDENTITY = "identity";
const MOST_TRIES = 4;

/**
 * `since` is `TIME SERVER`. A Redis that has restarted or taken over may have lost the latest writes: uses, and
 * also removals, so that it would list blobs that are gone. Data from before `server` has only `since` to tell.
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
  readonly uses: Record<Folder, UseTimes>;
  readonly evicting: EvictionMarks;
  readonly #keys = new Set<string>();
  readonly #since: string;
  /** The server whose data this process last made sure of. */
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

  /** For others whose keys say something about the bucket. */
  include(caches: readonly { readonly keys: readonly string[] }[]): void {
    for (const key of caches.flatMap(({ keys }) => keys)) this.#keys.add(key);
  }

  async forgetAll(vanished: string): Promise<void> {
    this.redis.logger.warn({ object: vanished }, "an object has vanished from S3; rebuilding the blob index");
    await this.redis.guard(this.redis.client.unlink(this.#since, ...this.#keys));
  }

  /**
   * Forgets all if it describes another bucket of the same name. A random identity is stored among the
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
    if (await redis.run(RESET_IF_STALE, [...marks, ...this.#keys], [identity, server, Date.now()]))
      redis.logger.info({ bucket: this.bucket.address.label }, "rebuilding the blob index from S3");
    this.#server = server;
  }

  /** For a question whose answer is relied on. If another server may have given it, that one forgets all first. */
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

import { randomUUID } from "node:crypto";
import { chunksOf } from "../../core/blobs.ts";
import type { Digest } from "../../core/digest.ts";
import type { FarmRedis } from "./redis/farm-redis.ts";
import { Script } from "./redis/script.ts";
import { type Bucket, objectName } from "./s3/bucket.ts";

const DIGESTS_PER_COMMAND = 1000;
/** Redis evicts nothing, so an index without a bound would in the end leave no room for the queue. */
const CAPACITY = 1_000_000;
const IDENTITY = "identity";

const ADOPT = new Script<[identity: string, ...derived: string[]], [identity: string], number>(`
  if redis.call("GET", KEYS[1]) == ARGV[1] then return 0 end
  redis.call("SET", KEYS[1], ARGV[1])
  return redis.call("UNLINK", unpack(KEYS, 2))`);

/**
 * Which blobs the bucket holds, scored by the second of their last use. It may lack a blob, which only
 * costs a request to S3, so emptying it is always safe. All else that Redis knows of the bucket goes with it.
 */
export class BlobIndex {
  readonly #key: string;
  /** Every key that says something about the bucket. */
  readonly #derived: string[];
  readonly #used = new Set<Digest>();

  constructor(
    private readonly redis: FarmRedis,
    private readonly bucket: Bucket,
    companions: readonly { readonly keys: readonly string[] }[],
    private readonly capacity = CAPACITY,
  ) {
    this.#key = redis.key("{blobs}:used");
    this.#derived = [this.#key, ...companions.flatMap(({ keys }) => keys)];
  }

  /** Asking about a blob counts as using it: the caller is about to rely on it. */
  async findUnknown(digests: readonly Digest[]): Promise<Digest[]> {
    const scores = this.#inChunks(digests, (chunk) => this.redis.client.zmscore(this.#key, chunk));
    this.touch(digests);
    const known = (await scores).flat();
    return digests.filter((_, i) => known[i] === null);
  }

  async add(digests: readonly Digest[]): Promise<void> {
    const { client } = this.redis;
    await this.#inChunks(digests, (chunk) =>
      Promise.all([
        client.zadd(this.#key, "GT", ...usedNow(chunk)),
        client.zremrangebyrank(this.#key, 0, -this.capacity - 1),
      ]),
    );
  }

  /** Nobody waits for this: losing it only makes a blob look older than it is. */
  touch(digests: readonly Digest[]): void {
    for (const digest of digests) this.#used.add(digest);
  }

  /** To be called about once a second. A blob that many steps use then costs Redis one write. */
  async recordUses(): Promise<void> {
    const used = [...this.#used];
    this.#used.clear();
    await this.#inChunks(used, (chunk) => this.redis.client.zadd(this.#key, "XX", "GT", ...usedNow(chunk)));
  }

  /** For a blob that the farm itself has deleted. */
  async remove(digest: Digest): Promise<void> {
    await this.redis.guard(this.redis.client.zrem(this.#key, digest));
  }

  /**
   * For blobs that S3 turned out to lack. If one is listed, something else deletes objects, and seldom just
   * one. Each false entry would cost a failed build to find, so the whole index goes.
   */
  async noteAbsent(digests: readonly Digest[]): Promise<void> {
    const scores = await this.#inChunks(digests, (chunk) => this.redis.client.zmscore(this.#key, chunk));
    const digest = digests[scores.flat().findIndex((score) => score !== null)];
    // It may have been written since it was found absent.
    if (!digest || (await this.bucket.size(objectName("cas", digest))) !== undefined) return;
    await this.forgetAll(objectName("cas", digest));
  }

  async forgetAll(vanished: string): Promise<void> {
    this.redis.logger.warn({ object: vanished }, "an object has vanished from S3; rebuilding the blob index");
    await this.redis.guard(this.redis.client.unlink(this.#derived));
  }

  /**
   * Empties the index if it describes another bucket of the same name. A random identity is stored among
   * the objects, so it goes when they do. Processes that race to write one only empty the index twice.
   */
  async matchBucket(): Promise<void> {
    let identity = (await this.bucket.get(IDENTITY))?.toString();
    if (identity === undefined) {
      identity = randomUUID();
      await this.bucket.put(IDENTITY, Buffer.from(identity));
    }
    const emptied = await this.redis.run(
      ADOPT,
      [this.redis.key("{blobs}:identity"), ...this.#derived],
      [identity],
    );
    if (emptied) {
      this.redis.logger.info({ bucket: this.bucket.address.label }, "rebuilding the blob index from S3");
    }
  }

  #inChunks<T>(digests: readonly Digest[], command: (chunk: Digest[]) => Promise<T>): Promise<T[]> {
    return this.redis.guard(Promise.all(chunksOf(digests, DIGESTS_PER_COMMAND).map(command)));
  }
}

function usedNow(digests: readonly Digest[]): string[] {
  const second = String(Math.floor(Date.now() / 1000));
  return digests.flatMap((digest) => [second, digest]);
}

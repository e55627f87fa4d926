import { randomInt } from "node:crypto";
import { tenantPrefixOf } from "../../../core/access.ts";
import { chunksOf } from "../../../core/blobs.ts";
import { asBuffer, type Digest } from "../../../core/digest.ts";
import type { Reader } from "../batches.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";
import type { BucketIndex } from "./bucket-index.ts";

/** Above this, moving the bytes costs more than making a request, and a copy would save little. */
export const LARGEST_COPY_BYTES = 32 << 10;
/** What Redis spends on a field besides its value. */
const OVERHEAD_BYTES = 160;
const FIELDS_PER_COMMAND = 250;

type CopyKeys = [young: string, old: string];
type Copy = readonly [name: Digest, bytes: Uint8Array];
type Found = Map<Digest, Uint8Array>;
type MaybeBytes = Uint8Array | undefined;

/** When the young hash has taken half of the room it becomes the old one, so no entry needs an age. */
const KEEP = new Script<CopyKeys, [name: string, bytes: Buffer, set: "HSET" | "HSETNX", half: number], null>(`
  redis.call(ARGV[3], KEYS[1], ARGV[1], ARGV[2])
  if redis.call("HINCRBY", KEYS[1], "bytes", #ARGV[2] + ${OVERHEAD_BYTES}) >= tonumber(ARGV[4]) then
    redis.call("UNLINK", KEYS[2])
    redis.call("RENAME", KEYS[1], KEYS[2])
  end`);

/** Is told of an object that Redis knows and S3 lacks. */
export type OnVanished = (digest: Digest) => Promise<void>;

/** For how long after a check against S3 one reader believes the copies without another. */
export interface Trust {
  readonly lastsMs: number;
  checkedAt?: number;
}

export interface CopiesOptions {
  readonly name: string;
  /** The copies of all tenants share one capacity. */
  readonly tenant: string;
  readonly capacityBytes: number;
  /** Given for copies that no digest verifies, since a failover can bring back one that was replaced or removed. */
  readonly index?: BucketIndex;
}

/** Copies in Redis of the small objects used last, within a size. Dropping any of them is always safe. */
export class Copies {
  readonly keys: CopyKeys;
  readonly #fieldOf: (name: Digest) => string;

  constructor(
    private readonly redis: FarmRedis,
    private readonly options: CopiesOptions,
  ) {
    const prefix = tenantPrefixOf(options.tenant);
    this.#fieldOf = (name) => prefix + name;
    this.keys = [redis.key(`{blobs}:${options.name}:young`), redis.key(`{blobs}:${options.name}:old`)];
  }

  /**
   * One of the copies, chosen at random, is checked against S3, and the others are believed only if it
   * passes. So a bucket that was emptied or cannot be reached shows at once, for one request in a batch.
   */
  async read(
    names: readonly Digest[],
    readOriginals: Reader,
    trust: Trust,
    onVanished?: OnVanished,
  ): Promise<MaybeBytes[]> {
    const fetched = new Map<Digest, MaybeBytes>();
    const fetch = async (candidates: Iterable<Digest>): Promise<void> => {
      const wanted = [...new Set(candidates)].filter((name) => !fetched.has(name));
      if (wanted.length > 0)
        (await readOriginals(wanted)).forEach((bytes, i) => fetched.set(wanted[i]!, bytes));
    };
    const now = performance.now();
    const mustCheck = now - (trust.checkedAt ?? -Infinity) >= trust.lastsMs;
    // A single object comes from S3 either way, so that request need not wait for Redis.
    const [{ young, old }] = await Promise.all([
      this.#find(names),
      fetch(mustCheck && names.length === 1 ? names : []),
    ]);
    const copies = new Map([...old, ...young]);
    const sample = mustCheck && copies.size > 0 ? [...copies.keys()][randomInt(copies.size)] : undefined;
    await fetch(names.filter((name) => name === sample || !copies.has(name)));

    if (sample && isSame(fetched.get(sample), copies.get(sample))) trust.checkedAt = now;
    else if (sample) {
      if (!fetched.get(sample)) await onVanished?.(sample);
      await this.remove([...copies.keys()]);
      await fetch(copies.keys());
      for (const doubted of [copies, young, old]) doubted.clear();
    }
    const unkept = [...old, ...fetched].filter(
      (entry): entry is [Digest, Uint8Array] => entry[1] !== undefined && !young.has(entry[0]),
    );
    // HSETNX, because a copy that a writer has stored meanwhile is newer.
    this.#keep(unkept, "HSETNX").catch(this.redis.warn("cannot keep copies of small objects"));
    return names.map((name) => copies.get(name) ?? fetched.get(name));
  }

  async has(names: readonly Digest[]): Promise<boolean[]> {
    const { young, old } = await this.#find(names);
    return names.map((name) => young.has(name) || old.has(name));
  }

  /** To be called after S3 has taken the objects. */
  async replace(entries: readonly Copy[]): Promise<void> {
    const outgrown = entries.filter(([, bytes]) => bytes.length > LARGEST_COPY_BYTES).map(([name]) => name);
    await Promise.all([this.#keep(entries, "HSET"), this.remove(outgrown)]);
  }

  async remove(names: readonly Digest[]): Promise<void> {
    const removals = chunksOf(names, FIELDS_PER_COMMAND).flatMap((chunk) =>
      this.keys.map((key) => this.redis.client.hdel(key, ...chunk.map(this.#fieldOf))),
    );
    await this.redis.guard(Promise.all(removals));
  }

  async #keep(entries: readonly Copy[], set: "HSET" | "HSETNX"): Promise<void> {
    const [{ keys }, half] = [this, this.options.capacityBytes / 2];
    const small = entries.filter(([, bytes]) => bytes.length <= LARGEST_COPY_BYTES);
    await this.redis.runEach(
      KEEP,
      small.map(([name, bytes]) => ({ keys, args: [this.#fieldOf(name), asBuffer(bytes), set, half] })),
    );
  }

  async #find(names: readonly Digest[]): Promise<Record<"young" | "old", Found>> {
    const among = async (key: string): Promise<Found> => {
      const replies = await Promise.all(
        chunksOf(names, FIELDS_PER_COMMAND).map((chunk) =>
          this.redis.client.hmgetBuffer(key, ...chunk.map(this.#fieldOf)),
        ),
      );
      return new Map(replies.flat().flatMap((bytes, i) => (bytes ? [[names[i]!, bytes]] : [])));
    };
    const ask = (): Promise<[Found, Found]> =>
      this.redis.guard(Promise.all([among(this.keys[0]), among(this.keys[1])]));
    const { index } = this.options;
    const [young, old] = await (index && names.length > 0 ? index.askChecked(ask) : ask());
    return { young, old };
  }
}

function isSame(a: MaybeBytes, b: MaybeBytes): boolean {
  return a !== undefined && b !== undefined && Buffer.compare(a, b) === 0;
}

import { randomInt } from "node:crypto";
import { tenantPrefixOf } from "../../../core/access.ts";
import { chunksOf } from "../../../core/blobs.ts";
import type { Digest } from "../../../core/digest.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";
import { type Bucket, type ObjectFolder, objectName } from "../s3/bucket.ts";
import { FEWEST_WORTH_LISTING, sizesByListing } from "../s3/listing.ts";

/** 16 MiB. With ten million objects it is wrong about one absent object in a hundred, which costs a request. */
const BITS = 2 ** 27;
const BITS_PER_OBJECT = 3;
/** The lease of the process that builds the filter, which it renews after each page of the listing. */
const LEASE_MS = 30_000;
/** The filter is rebuilt after this time, as it misses objects that reach the bucket without passing this Redis. */
const LIFE_MS = 24 * 3600 * 1000;
/** A folder that takes more pages than this to list is too full to list for every batch. */
const MOST_PAGES = 3;
/**
 * Chains and other tools look up few objects at a time. A check against S3 for each such lookup would cost all that the
 * filter saves, so one serves for a while. A series of them is a reason to build the filter.
 */
const SMALL_LOOKUP = { objects: 8, trustedMs: 1000, series: 20 };
/** Bounds one script call, as Redis serves no other client while a script runs. */
const OBJECTS_PER_QUERY = 2000;

/** `state` is `listing ID` while one process builds the filter, and then `whole SERVER`. */
type FilterKeys = [state: string, bits: string];

const BEGIN = new Script<FilterKeys, [listing: string, whole: string], 1 | null>(`
  local state = redis.call("GET", KEYS[1]) or ""
  if state == ARGV[2] or string.find(state, "^listing") then return false end
  redis.call("UNLINK", KEYS[2])
  redis.call("SETBIT", KEYS[2], ${BITS - 1}, 0)
  redis.call("PEXPIRE", KEYS[2], ${2 * LIFE_MS})
  redis.call("SET", KEYS[1], ARGV[1], "PX", ${LEASE_MS})
  return 1`);

/** Replies null if the filter was dropped, or another process took over building it. */
const RENEW = new Script<FilterKeys, [listing: string, next: string, lastsMs: number], 1 | null>(`
  if redis.call("GET", KEYS[1]) ~= ARGV[1] then return false end
  redis.call("SET", KEYS[1], ARGV[2], "PX", ARGV[3])
  return 1`);

const ADD = new Script<FilterKeys, [places: string], null>(`
  if redis.call("EXISTS", KEYS[1], KEYS[2]) < 2 then return false end
  local words = {}
  for i, place in ipairs(cjson.decode(ARGV[1])) do
    for _, word in ipairs({ "SET", "u1", place, 1 }) do words[#words + 1] = word end
    if i % 500 == 0 then redis.call("BITFIELD", KEYS[2], unpack(words)) words = {} end
  end
  if #words > 0 then redis.call("BITFIELD", KEYS[2], unpack(words)) end`);

/** Replies with a 0 for each object that is absent and a 1 for each that may be stored. */
const QUERY = new Script<FilterKeys, [whole: string, places: string], string | null>(`
  if redis.call("GET", KEYS[1]) ~= ARGV[1] or redis.call("EXISTS", KEYS[2]) == 0 then return false end
  local answers = {}
  for i, places in ipairs(cjson.decode(ARGV[2])) do
    for _, place in ipairs(places) do
      answers[i] = redis.call("GETBIT", KEYS[2], place)
      if answers[i] == 0 then break end
    end
  end
  return table.concat(answers)`);

/**
 * A Bloom filter of every object in a folder, so that a miss needs no request to S3. It counts only once
 * the whole folder has been listed, and only on the server that was told: a restarted Redis or a promoted
 * replica may have lost the latest writes.
 */
export class BloomIndex {
  readonly keys: FilterKeys;
  #smallLookups = 0;
  #checkedAt = -Infinity;

  constructor(
    private readonly redis: FarmRedis,
    private readonly bucket: Bucket,
    private readonly folder: ObjectFolder,
    tenant: string,
  ) {
    const name = `{blobs}:${tenantPrefixOf(tenant)}census${folder === "ac" ? "" : `:${folder}`}`;
    this.keys = [redis.key(name), redis.key(`${name}:bits`)];
  }

  /** The sizes of objects, with undefined for the absent ones, as far as they are known without a request for each. */
  async sizesAmong(digests: readonly Digest[]): Promise<Map<Digest, number | undefined>> {
    if (digests.length === 0) return new Map();
    const [absent, isSmall] = [await this.#absentAmong(digests), digests.length <= SMALL_LOOKUP.objects];
    const wasChecked = isSmall && performance.now() - this.#checkedAt < SMALL_LOOKUP.trustedMs;
    const isTrusted = absent !== undefined && (wasChecked || (await this.#spotCheck(absent)));
    const known = new Map<Digest, number | undefined>(isTrusted ? absent.map((one) => [one, undefined]) : []);
    const open = digests.filter((digest) => !known.has(digest));
    // A result that may be there is read, whatever a listing says. A blob's size is all that is wanted of it.
    if (isTrusted && this.folder === "ac") return known;
    const { sizes, pages } = await sizesByListing(this.bucket, this.folder, open);
    const wouldHelp = isSmall
      ? ++this.#smallLookups % SMALL_LOOKUP.series === 0
      : open.length - sizes.size >= FEWEST_WORTH_LISTING || pages > MOST_PAGES;
    if (!isTrusted && wouldHelp) this.#build().catch(this.redis.warn(`cannot list ${this.folder}/ in S3`));
    for (const [digest, size] of sizes) known.set(digest, size);
    return known;
  }

  /** Undefined while there is no complete filter. */
  async #absentAmong(digests: readonly Digest[]): Promise<Digest[] | undefined> {
    const whole = await this.#whole();
    const replies = await Promise.all(
      chunksOf(digests, OBJECTS_PER_QUERY).map((chunk) =>
        this.redis.run(QUERY, this.keys, [whole, JSON.stringify(chunk.map(bitsOf))]),
      ),
    );
    const answers = replies.join("");
    // A server that took over meanwhile would have answered as well.
    if (replies.includes(null) || (await this.#whole()) !== whole) return undefined;
    return digests.filter((_, i) => answers[i] === "0");
  }

  /** Asks S3 about one of the objects that the filter calls absent, and drops the filter if S3 has it. */
  async #spotCheck(absent: readonly Digest[]): Promise<boolean> {
    const [sample, start] = [absent[randomInt(absent.length || 1)], performance.now()];
    if (!sample) return true;
    if ((await this.bucket.size(objectName(this.folder, sample))) === undefined) {
      this.#checkedAt = start;
      return true;
    }
    // The filter is not at fault if the object was written just now.
    if ((await this.#absentAmong([sample]))?.length)
      await this.redis.guard(this.redis.client.unlink(this.keys));
    return false;
  }

  /** To be called after S3 has taken the objects, so that a filter that is begun later finds them by listing. */
  async add(hashes: readonly string[]): Promise<void> {
    if (hashes.length > 0) await this.redis.run(ADD, this.keys, [JSON.stringify(hashes.flatMap(bitsOf))]);
  }

  /** Builds the filter in the background, unless there is a complete one or another process is building it. */
  async #build(): Promise<void> {
    const [listing, whole] = [`listing ${this.redis.newId()}`, await this.#whole()];
    if (!(await this.redis.run(BEGIN, this.keys, [listing, whole]))) return;
    for await (const { sizes, isLast } of this.bucket.pages(this.folder)) {
      await this.add([...sizes.keys()].flatMap((name) => /\/([0-9a-f]{64})-/.exec(name)?.[1] ?? []));
      const [next, lastsMs] = isLast ? [whole, LIFE_MS] : [listing, LEASE_MS];
      if (!(await this.redis.run(RENEW, this.keys, [listing, next, lastsMs]))) return;
    }
  }

  async #whole(): Promise<string> {
    return `whole ${await this.redis.serverId(this.keys[0])}`;
  }
}

/** Parts of the SHA-256 hash at the start of a digest serve as the filter's independent hashes. */
function bitsOf(hash: string): number[] {
  return Array.from({ length: BITS_PER_OBJECT }, (_, i) => parseInt(hash.slice(8 * i, 8 * i + 8), 16) % BITS);
}

import { randomInt } from "node:crypto";
import { folderOf } from "../../../core/access.ts";
import { chunksOf } from "../../../core/blobs.ts";
import type { Digest } from "../../../core/digest.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";
import { type Bucket, type Folder, FULL_PAGE, objectName } from "../s3/bucket.ts";
import { FEWEST_WORTH_LISTING, sizesByListing } from "../s3/listing.ts";

/** 16 MiB. With ten million objects it is wrong about one absent object in a hundred, which costs a request. */
const BITS = 2 ** 27;
const BITS_PER_OBJECT = 3;
/** For the process that lists the bucket, from one page to the next. */
const LEASE_MS = 30_000;
/** The longest that it can overlook objects that reached the bucket by another way than this Redis. */
const LIFE_MS = 24 * 3600 * 1000;
/** A folder that takes more pages than this to list is too full to list for every batch. */
const MOST_PAGES = 3;
/** Redis serves nobody else while it answers. */
const OBJECTS_PER_QUERY = 2000;

/** `state` is `listing ID` while one process takes the census, and then `whole SERVER`. */
type Keys = [state: string, bits: string];

const BEGIN = new Script<Keys, [listing: string, whole: string], 1 | null>(`
  local state = redis.call("GET", KEYS[1]) or ""
  if state == ARGV[2] or string.find(state, "^listing") then return false end
  redis.call("UNLINK", KEYS[2])
  redis.call("SETBIT", KEYS[2], ${BITS - 1}, 0)
  redis.call("PEXPIRE", KEYS[2], ${2 * LIFE_MS})
  redis.call("SET", KEYS[1], ARGV[1], "PX", ${LEASE_MS})
  return 1`);

/** Replies null if the census was dropped or taken over meanwhile. */
const RENEW = new Script<Keys, [listing: string, next: string, lastsMs: number], 1 | null>(`
  if redis.call("GET", KEYS[1]) ~= ARGV[1] then return false end
  redis.call("SET", KEYS[1], ARGV[2], "PX", ARGV[3])
  return 1`);

const ADD = new Script<Keys, [places: string], null>(`
  if redis.call("EXISTS", KEYS[1], KEYS[2]) < 2 then return false end
  for _, place in ipairs(cjson.decode(ARGV[1])) do redis.call("SETBIT", KEYS[2], place, 1) end`);

/** Replies with a 0 for each object that is absent and a 1 for each that may be stored. */
const QUERY = new Script<Keys, [whole: string, places: string], string | null>(`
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
  readonly keys: Keys;

  constructor(
    private readonly redis: FarmRedis,
    private readonly bucket: Bucket,
    private readonly folder: Folder,
    tenant: string,
  ) {
    const name = `{blobs}:${folderOf(tenant)}census${folder === "ac" ? "" : `:${folder}`}`;
    this.keys = [redis.key(name), redis.key(`${name}:bits`)];
  }

  /** The sizes of objects, with undefined for the absent ones, as far as they are known without a request for each. */
  async sizesAmong(digests: readonly Digest[]): Promise<Map<Digest, number | undefined>> {
    if (digests.length < 2) return new Map();
    const absent = await this.#absentAmong(digests);
    const isTrusted = absent !== undefined && (await this.#spotCheck(absent));
    const known = new Map<Digest, number | undefined>(isTrusted ? absent.map((one) => [one, undefined]) : []);
    const open = digests.filter((digest) => !known.has(digest));
    // A result that may be there is read, whatever a listing says. A blob's size is all that is wanted of it.
    if (isTrusted && this.folder === "ac") return known;
    const { sizes, pages } = await sizesByListing(this.bucket, this.folder, open);
    if (!isTrusted && (open.length - sizes.size >= FEWEST_WORTH_LISTING || pages > MOST_PAGES)) this.#begin();
    for (const [digest, size] of sizes) known.set(digest, size);
    return known;
  }

  /** Undefined while there is no whole census. */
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

  /** As with the copies, S3 has to agree with the census about one of them. */
  async #spotCheck(absent: readonly Digest[]): Promise<boolean> {
    const sample = absent[randomInt(absent.length || 1)];
    if (!sample || (await this.bucket.size(objectName(this.folder, sample))) === undefined) return true;
    // An object that was written just now is no fault of the census.
    if ((await this.#absentAmong([sample]))?.length)
      await this.redis.guard(this.redis.client.unlink(this.keys));
    return false;
  }

  /** For objects that S3 has taken, so that a census that begins later finds them by listing. */
  async add(hashes: readonly string[]): Promise<void> {
    if (hashes.length > 0) await this.redis.run(ADD, this.keys, [JSON.stringify(hashes.flatMap(bitsOf))]);
  }

  /** In the background. Does nothing if there is a whole one, or another process is at it. */
  #begin(): void {
    this.#build().catch(this.redis.warn(`cannot list ${this.folder}/ in S3`));
  }

  async #build(): Promise<void> {
    const [listing, whole] = [`listing ${this.redis.newId()}`, await this.#whole()];
    let isOurs = await this.redis.run(BEGIN, this.keys, [listing, whole]);
    for (let after = `${this.folder}/`; isOurs;) {
      const { sizes, isLast } = await this.bucket.list(this.folder, after, FULL_PAGE);
      const names = [...sizes.keys()];
      await this.add(names.flatMap((name) => /\/([0-9a-f]{64})-/.exec(name)?.[1] ?? []));
      if (isLast) return void (await this.redis.run(RENEW, this.keys, [listing, whole, LIFE_MS]));
      isOurs = await this.redis.run(RENEW, this.keys, [listing, listing, LEASE_MS]);
      const last = names.at(-1);
      if (last === undefined) return;
      after = last;
    }
  }

  async #whole(): Promise<string> {
    return `whole ${await this.redis.serverId(this.keys[0])}`;
  }
}

/** The hash at the start of a digest is as good as several independent ones. */
function bitsOf(hash: string): number[] {
  return Array.from({ length: BITS_PER_OBJECT }, (_, i) => parseInt(hash.slice(8 * i, 8 * i + 8), 16) % BITS);
}

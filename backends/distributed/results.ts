import { randomInt } from "node:crypto";
import type { ResultStore } from "../../core/backend.ts";
import type { Digest } from "../../core/digest.ts";
import type { BlobIndex } from "./blob-index.ts";
import type { Census } from "./census.ts";
import type { Copies } from "./copies.ts";
import { type Bucket, mapRequests, objectName } from "./s3/bucket.ts";
import { FEWEST_WORTH_LISTING, sizesByListing } from "./s3/listing.ts";

export class S3ResultStore implements ResultStore {
  constructor(
    private readonly bucket: Bucket,
    private readonly index: BlobIndex,
    private readonly copies: Copies,
    private readonly census: Census,
  ) {}

  get(actions: readonly Digest[]): Promise<(Uint8Array | undefined)[]> {
    return this.copies.read(actions, {
      read: (wanted) => this.#fetch(wanted),
      onVanished: async (action) => {
        // It may have been written, and copied, since it was found absent.
        if (!(await this.#isStored(action))) await this.index.forgetAll(objectName("ac", action));
      },
    });
  }

  /** Takes a result that has no copy for absent, so a miss costs no request to S3. */
  async getRecent(actions: readonly Digest[]): Promise<(Uint8Array | undefined)[]> {
    const isRecent = await this.copies.has(actions);
    const results = await this.get(actions.filter((_, i) => isRecent[i]));
    let next = 0;
    return isRecent.map((recent) => (recent ? results[next++] : undefined));
  }

  async put(action: Digest, result: Uint8Array): Promise<void> {
    await this.bucket.put(objectName("ac", action), result);
    await Promise.all([this.copies.replace([[action, result]]), this.census.add([action])]);
  }

  async #fetch(actions: readonly Digest[]): Promise<(Uint8Array | undefined)[]> {
    const absent = await this.#knownAbsent(actions);
    const possible = actions.filter((action) => !absent.has(action));
    const results = await mapRequests(possible, (action) => this.bucket.get(objectName("ac", action)));
    const found = new Map(possible.map((action, i) => [action, results[i]]));
    return actions.map((action) => found.get(action));
  }

  /** Those that can be ruled out without a request for each. */
  async #knownAbsent(actions: readonly Digest[]): Promise<Set<Digest>> {
    if (actions.length < 2) return new Set();
    const absent = await this.census.absentAmong(actions);
    if (absent && (await this.#bearsOut(absent))) return new Set(absent);
    const listed = await sizesByListing(this.bucket, "ac", actions);
    // The bucket has grown too full to list for every batch.
    if (actions.length - listed.size >= FEWEST_WORTH_LISTING) this.census.begin();
    return new Set(actions.filter((action) => listed.has(action) && listed.get(action) === undefined));
  }

  /** As with the copies, S3 has to agree with the census about one of them. */
  async #bearsOut(absent: readonly Digest[]): Promise<boolean> {
    const witness = absent[randomInt(absent.length || 1)];
    if (!witness || !(await this.#isStored(witness))) return true;
    // A result that was written just now is no fault of the census.
    if ((await this.census.absentAmong([witness]))?.length) await this.census.drop();
    return false;
  }

  async #isStored(action: Digest): Promise<boolean> {
    return (await this.bucket.size(objectName("ac", action))) !== undefined;
  }
}

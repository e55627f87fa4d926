import { randomInt } from "node:crypto";
import { checkHits } from "../../core/action-cache.ts";
import type { Backend } from "../../core/backend.ts";
import { type Digest, sizeOf } from "../../core/digest.ts";
import { MissingBlobsError, unlessThrown, UsageError } from "../../core/errors.ts";
import { decodeForeignAction } from "../../core/reapi/foreign.ts";
import { blobsBehind, referencesOf } from "../../core/reapi/references.ts";
import type { PoolView } from "../pools/view.ts";

/** Of a hit's blobs, at most these many are looked up in the storage itself. */
const MOST_CONFIRMED = 1000;
const LARGEST_ACTION_READ = 64 << 10;

/**
 * The action cache as clients see it. Bazel may build on a hit without fetching its blobs, and cannot recover when one
 * turns out to be lost. So a hit here is confirmed by the storage, at one request for each blob.
 */
export class ClientResults {
  constructor(
    private readonly backend: Pick<Backend, "blobs" | "results" | "direct">,
    private readonly pools: PoolView,
  ) {}

  /** An encoded ActionResult. */
  async get(key: Digest): Promise<Uint8Array | undefined> {
    const [hit] = await checkHits(await this.backend.results.get([key]), {
      decode: referencesOf,
      isOutdated: async ({ origin }) => origin !== "" && this.pools.isOutdated(origin),
      blobsOf: (references) => blobsBehind(this.backend.blobs, references),
      findMissing: (digests) => this.findSomeLost(digests),
    });
    return hit?.encoded;
  }

  /** Refuses a result that is malformed or names a missing blob. A failure is accepted, and not stored. */
  async put(key: Digest, encoded: Uint8Array, action: Digest | undefined): Promise<void> {
    const { blobs, results } = this.backend;
    const references = referencesOf(encoded);
    const [missing, isForbidden] = await Promise.all([
      blobsBehind(blobs, references).then((named) => blobs.findMissing(named)),
      action !== undefined && this.forbidsCaching(action),
    ]);
    if (missing.length > 0) throw new MissingBlobsError(missing);
    if (references.exitCode === 0 && !isForbidden) await results.put(key, encoded);
  }

  /** Asks the storage itself about each blob, or, if they are too many, the index and then the storage about a sample. */
  private async findSomeLost(digests: readonly Digest[]): Promise<Digest[]> {
    const { blobs, direct } = this.backend;
    if (digests.length <= MOST_CONFIRMED) return direct.findLost(digests);
    const missing = await blobs.findMissing(digests);
    if (missing.length > 0) return missing;
    return direct.findLost(Array.from({ length: MOST_CONFIRMED }, () => digests[randomInt(digests.length)]!));
  }

  /** Not every client uploads its Action, and for some the digest stands for something else. */
  private async forbidsCaching(action: Digest): Promise<boolean> {
    const [bytes] = sizeOf(action) > LARGEST_ACTION_READ ? [] : await this.backend.blobs.read([action]);
    return (
      bytes !== undefined && unlessThrown(UsageError, () => decodeForeignAction(bytes).doNotCache) === true
    );
  }
}

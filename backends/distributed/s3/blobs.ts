import { LRUCache } from "lru-cache";
import type { BlobStore, DirectLookup } from "../../../core/backend.ts";
import { type Digest, digestOf, sizeOf, toDigest, verifyStream } from "../../../core/digest.ts";
import { CorruptBlobError } from "../../../core/errors.ts";
import { type Bucket, mapRequests, objectName } from "./bucket.ts";
import { sizesByListing } from "./listing.ts";
import { upload } from "./upload.ts";

/** What each wrapper in `caches/` takes and gives. Wrappers copy and pass on its methods, so none may use `this`. */
export interface Blobs extends BlobStore, DirectLookup {
  readonly findMissing: BlobStore["findMissing"];
  readonly read: BlobStore["read"];
}

/** A failed batch is sent again within this time. */
const PROGRESS = { ttl: 60_000, maxSize: 100_000, sizeCalculation: () => 1 };

/** Blobs in S3, with no cache. A blob that proves corrupt is deleted, and then `onCorrupt` is called. */
export function s3Blobs(bucket: Bucket, onCorrupt: (digest: Digest) => Promise<unknown>): Blobs {
  const nameOf = (digest: Digest): string => objectName("cas", digest);
  // The blobs that have been written, of batches that have not yet succeeded as a whole.
  const progress = new LRUCache<Digest, true>(PROGRESS);
  async function findMissing(digests: readonly Digest[]): Promise<Digest[]> {
    const sizes = await mapRequests(digests, (digest) => bucket.size(nameOf(digest)));
    return digests.filter((digest, i) => sizes[i] !== sizeOf(digest));
  }
  /** The object goes first: in the other order, a lookup between the two would index it again. */
  async function dropCorrupt(digest: Digest): Promise<undefined> {
    progress.delete(digest);
    await bucket.remove(nameOf(digest));
    await onCorrupt(digest);
  }
  async function* verified(digest: Digest, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    try {
      yield* verifyStream(digest, chunks);
    } catch (error) {
      if (error instanceof CorruptBlobError) await dropCorrupt(digest);
      throw error;
    }
  }
  return {
    findMissing,
    findLost: async (digests) =>
      missingAmong(digests, (await sizesByListing(bucket, "cas", digests)).sizes, findMissing),
    async findByHash(hash) {
      const [[name, size] = []] = (await bucket.list("cas", `cas/${hash}`, 1)).sizes;
      const digest = toDigest(hash, size ?? "");
      return digest && name === nameOf(digest) ? digest : undefined;
    },
    read: (digests) =>
      mapRequests(digests, async (digest) => {
        const bytes = await bucket.get(nameOf(digest), sizeOf(digest));
        return !bytes || digestOf(bytes) === digest ? bytes : dropCorrupt(digest);
      }),
    async write(blobs) {
      await mapRequests(blobs, async ({ digest, bytes }) => {
        if (progress.has(digest)) return;
        await bucket.put(nameOf(digest), bytes);
        progress.set(digest, true);
      });
      for (const { digest } of blobs) progress.delete(digest);
    },
    async readStream(digest) {
      const chunks = await bucket.stream(nameOf(digest));
      return chunks && verified(digest, chunks);
    },
    writeStream: (digest, chunks) =>
      upload(bucket, nameOf(digest), sizeOf(digest), verifyStream(digest, chunks)),
  };
}

/** The blobs that are absent or of the wrong size, by `sizes` where it has an entry and by `ask` for the rest. */
export async function missingAmong(
  digests: readonly Digest[],
  sizes: ReadonlyMap<Digest, number | undefined>,
  ask: BlobStore["findMissing"],
): Promise<Digest[]> {
  const missing = new Set(await ask(digests.filter((digest) => !sizes.has(digest))));
  return digests.filter((one) => (sizes.has(one) ? sizes.get(one) !== sizeOf(one) : missing.has(one)));
}

import { LRUCache } from "lru-cache";
import type { BlobStore } from "../backend.ts";
import { batchesOf, openStream, readAll, SMALL_BLOB_BYTES } from "../blobs.ts";
import { type Digest, sizeOf } from "../digest.ts";
import { getOrMake } from "../maps.ts";

const MOST_BYTES = 32 << 20;

/** A cache of decoded blobs. Each store has its own entries, because tenants must share nothing. */
export class DecodedBlobs<T extends object> {
  private readonly byStore = new WeakMap<BlobStore, LRUCache<Digest, T>>();

  constructor(private readonly decode: (bytes: Uint8Array) => T) {}

  /** Throws MissingBlobsError if the store lacks one of the blobs. */
  async read(store: BlobStore, digests: readonly Digest[]): Promise<T[]> {
    const sizeCalculation = (_: T, digest: Digest): number => sizeOf(digest) + 1;
    const kept = getOrMake(this.byStore, store, () => new LRUCache({ maxSize: MOST_BYTES, sizeCalculation }));
    const found = new Map(digests.map((digest) => [digest, kept.get(digest)]));
    const lacking = [...found.keys()].filter((digest) => !found.get(digest));
    for (const batch of batchesOf(lacking, (digest) => digest)) {
      const contents = await readOfAnySize(store, batch);
      batch.forEach((digest, i) => {
        const decoded = this.decode(contents[i] as Uint8Array);
        found.set(digest, decoded);
        kept.set(digest, decoded);
      });
    }
    return digests.map((digest) => found.get(digest) as T);
  }
}

async function readOfAnySize(store: BlobStore, batch: readonly Digest[]): Promise<Uint8Array[]> {
  const [first] = batch as [Digest];
  if (batch.length > 1 || sizeOf(first) <= SMALL_BLOB_BYTES) return readAll(store, batch);
  const chunks: Uint8Array[] = [];
  for await (const chunk of await openStream(store, first)) chunks.push(chunk);
  return [Buffer.concat(chunks)];
}

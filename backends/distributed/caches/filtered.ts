import { readWhere } from "../batches.ts";
import { type Blobs, missingAmong } from "../s3/blobs.ts";
import type { Results } from "../s3/results.ts";
import type { BloomIndex } from "./bloom-index.ts";

/** Spares a request for each blob that the Bloom filter or a listing settles. */
export function filteredBlobs(inner: Blobs, bloom: BloomIndex): Blobs {
  return {
    ...inner,
    findMissing: async (digests) => missingAmong(digests, await bloom.sizesAmong(digests), inner.findMissing),
    write: (blobs) => inner.write(blobs).then(() => bloom.add(blobs.map(({ digest }) => digest))),
    writeStream: (digest, chunks) => inner.writeStream(digest, chunks).then(() => bloom.add([digest])),
  };
}

/** Spares a request for each result that the Bloom filter or a listing shows to be absent. */
export function filteredResults(inner: Results, bloom: BloomIndex): Results {
  return {
    async get(actions) {
      const sizes = await bloom.sizesAmong(actions);
      const mayExist = actions.map((action) => !sizes.has(action) || sizes.get(action) !== undefined);
      return readWhere(actions, mayExist, inner.get);
    },
    async put(action, result, fence) {
      const isWritten = await inner.put(action, result, fence);
      if (isWritten) await bloom.add([action]);
      return isWritten;
    },
  };
}

import { type Digest, EMPTY_DIGEST, hashOf, verifyBlob } from "../../../core/digest.ts";
import type { Blobs } from "../s3/blobs.ts";

/** Answers for the empty blob and verifies batch writes, so `inner` gets each blob once and need not hash it again. */
export function normalized(inner: Blobs): Blobs {
  return {
    ...inner,
    findMissing: (digests) => inner.findMissing(distinct(digests)),
    findLost: (digests) => inner.findLost(distinct(digests)),
    findByHash: async (hash) => (hash === hashOf(EMPTY_DIGEST) ? EMPTY_DIGEST : inner.findByHash(hash)),
    async read(digests) {
      const wanted = distinct(digests);
      const found = new Map((await inner.read(wanted)).map((bytes, i) => [wanted[i], bytes]));
      return digests.map((digest) => (digest === EMPTY_DIGEST ? new Uint8Array() : found.get(digest)));
    },
    async write(blobs) {
      blobs.forEach(verifyBlob);
      const byDigest = new Map(blobs.map((blob) => [blob.digest, blob]));
      byDigest.delete(EMPTY_DIGEST);
      await inner.write([...byDigest.values()]);
    },
    readStream: async (digest) => (digest === EMPTY_DIGEST ? nothing() : inner.readStream(digest)),
  };
}

function distinct(digests: readonly Digest[]): Digest[] {
  return [...new Set(digests)].filter((digest) => digest !== EMPTY_DIGEST);
}

async function* nothing(): AsyncGenerator<Uint8Array> {}

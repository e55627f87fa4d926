import { Readable } from "node:stream";
import type { BlobStore } from "../core/backend.ts";
import type { Digest } from "../core/digest.ts";

/** A store from which some blobs that are only in memory can be read too. */
export function withBlobs(store: BlobStore, extra: ReadonlyMap<Digest, Uint8Array>): BlobStore {
  return {
    findMissing: (digests) => store.findMissing(digests),
    write: (blobs) => store.write(blobs),
    writeStream: (digest, chunks) => store.writeStream(digest, chunks),
    readStream: async (digest) =>
      extra.has(digest) ? Readable.from([extra.get(digest)]) : store.readStream(digest),
    async read(digests) {
      const others = digests.filter((digest) => !extra.has(digest));
      const found = others.length === 0 ? [] : await store.read(others);
      let next = 0;
      return digests.map((digest) => extra.get(digest) ?? found[next++]);
    },
  };
}

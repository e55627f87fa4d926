import { Readable } from "node:stream";
import type { BlobStore } from "../core/backend.ts";
import type { Blob, Digest } from "../core/digest.ts";

/** A store that also serves the blobs that came enclosed in tasks, for as long as those tasks run. */
export class EnclosedBlobStore implements BlobStore {
  constructor(
    private readonly store: BlobStore,
    private readonly held = new Map<Digest, { readonly bytes: Uint8Array; users: number }>(),
  ) {}

  /** Serves the same enclosed blobs in front of another store. */
  inFrontOf(store: BlobStore): BlobStore {
    return new EnclosedBlobStore(store, this.held);
  }

  async during<T>(blobs: readonly Blob[], work: () => Promise<T>): Promise<T> {
    const entries = blobs.map(({ digest, bytes }) => {
      const entry = this.held.get(digest) ?? { bytes, users: 0 };
      entry.users++;
      this.held.set(digest, entry);
      return { digest, entry };
    });
    try {
      return await work();
    } finally {
      for (const { digest, entry } of entries) if (--entry.users === 0) this.held.delete(digest);
    }
  }

  /** Enclosed blobs count as missing, because an output with the same content must still be stored. */
  findMissing(digests: readonly Digest[]): Promise<Digest[]> {
    return this.store.findMissing(digests);
  }

  async read(digests: readonly Digest[]): Promise<(Uint8Array | undefined)[]> {
    const enclosed = digests.map((digest) => this.held.get(digest)?.bytes);
    const others = digests.filter((_, i) => !enclosed[i]);
    const stored = others.length === 0 ? [] : await this.store.read(others);
    let next = 0;
    return enclosed.map((bytes) => bytes ?? stored[next++]);
  }

  async readStream(digest: Digest): Promise<AsyncIterable<Uint8Array> | undefined> {
    const bytes = this.held.get(digest)?.bytes;
    return bytes ? Readable.from([bytes]) : this.store.readStream(digest);
  }

  write(blobs: readonly Blob[]): Promise<void> {
    return this.store.write(blobs);
  }

  writeStream(digest: Digest, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    return this.store.writeStream(digest, chunks);
  }
}

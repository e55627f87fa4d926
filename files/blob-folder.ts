import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { BlobStore } from "../core/backend.ts";
import {
  type Blob,
  type Digest,
  digestOf,
  EMPTY_DIGEST,
  hashOf,
  sizeOf,
  toDigest,
  verifyBlob,
  verifyStream,
} from "../core/digest.ts";
import { CorruptBlobError } from "../core/errors.ts";
import {
  ifPresent,
  recordFileUse,
  statIfPresent,
  temporaryIn,
  withParent,
  writeAtomically,
  yieldToEventLoop,
} from "./system.ts";

export const STREAM_CHUNK_BYTES = 256 << 10;

/** Returns the path below `dir` of the file for a digest. */
export function pathByDigest(dir: string, digest: Digest): string {
  return `${dir}/${digest.slice(0, 2)}/${hashOf(digest)}-${sizeOf(digest)}`;
}

/**
 * A blob store that keeps each blob as a file. Any number of processes can share the folder. Every read is verified, so
 * a file that a crash or a command has altered costs a cache miss and never gives a wrong result.
 */
export class BlobFolder implements BlobStore {
  constructor(private readonly dir: string) {}

  async findMissing(digests: readonly Digest[]): Promise<Digest[]> {
    const missing: Digest[] = [];
    for (const digest of new Set(digests)) {
      if (digest !== EMPTY_DIGEST && recordFileUse(this.pathOf(digest))?.size !== sizeOf(digest))
        missing.push(digest);
      await yieldToEventLoop();
    }
    return missing;
  }

  async findByHash(hash: string): Promise<Digest | undefined> {
    if (hash === hashOf(EMPTY_DIGEST)) return EMPTY_DIGEST;
    const names = ifPresent(() => fs.readdirSync(join(this.dir, hash.slice(0, 2)))) ?? [];
    const digest = toDigest(hash, names.find((name) => name.startsWith(`${hash}-`))?.slice(65) ?? "");
    return digest && (await this.findMissing([digest])).length === 0 ? digest : undefined;
  }

  async read(digests: readonly Digest[]): Promise<(Uint8Array | undefined)[]> {
    const found: (Uint8Array | undefined)[] = [];
    for (const digest of digests) {
      const path = this.pathOf(digest);
      const bytes =
        digest === EMPTY_DIGEST
          ? Buffer.alloc(0)
          : recordFileUse(path) && ifPresent(() => fs.readFileSync(path));
      const sound = bytes !== undefined && digestOf(bytes) === digest;
      if (bytes && !sound) this.remove(digest);
      found.push(sound ? bytes : undefined);
      await yieldToEventLoop();
    }
    return found;
  }

  async write(blobs: readonly Blob[]): Promise<void> {
    for (const blob of blobs) {
      verifyBlob(blob);
      if (blob.digest !== EMPTY_DIGEST) writeAtomically(this.pathOf(blob.digest), blob.bytes);
      await yieldToEventLoop();
    }
  }

  async readStream(digest: Digest): Promise<AsyncIterable<Uint8Array> | undefined> {
    const path = this.pathOf(digest);
    return digest === EMPTY_DIGEST || recordFileUse(path) ? this.verified(digest, path) : undefined;
  }

  private async *verified(digest: Digest, path: string): AsyncGenerator<Uint8Array> {
    if (digest === EMPTY_DIGEST) return;
    try {
      yield* verifyStream(digest, fs.createReadStream(path, { highWaterMark: STREAM_CHUNK_BYTES }));
    } catch (error) {
      if (error instanceof CorruptBlobError) this.remove(digest);
      throw error;
    }
  }

  async writeStream(digest: Digest, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    const path = this.pathOf(digest);
    const temporary = temporaryIn(dirname(path));
    const fd = withParent(temporary, () => fs.openSync(temporary, "wx"));
    try {
      await pipeline(verifyStream(digest, chunks), fs.createWriteStream("", { fd }));
      fs.renameSync(temporary, path);
    } finally {
      fs.rmSync(temporary, { force: true });
    }
  }

  remove(digest: Digest): void {
    fs.rmSync(this.pathOf(digest), { force: true });
  }

  /** Lists the blobs in the folder, oldest first. */
  list(): Digest[] {
    const names = ifPresent(() => fs.readdirSync(this.dir, { recursive: true, encoding: "utf8" })) ?? [];
    return names
      .flatMap((name) => {
        const digest = toDigest(name.slice(3, 67), name.slice(68));
        const stats = digest && statIfPresent(join(this.dir, name));
        return stats ? [{ digest, written: stats.mtimeMs }] : [];
      })
      .sort((a, b) => a.written - b.written)
      .map(({ digest }) => digest);
  }

  private pathOf(digest: Digest): string {
    return pathByDigest(this.dir, digest);
  }
}

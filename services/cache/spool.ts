import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { Readable } from "node:stream";
import type { BlobStore } from "../../core/backend.ts";
import { SMALL_BLOB_BYTES } from "../../core/blobs.ts";
import { type Digest, digestOfStream } from "../../core/digest.ts";
import { STREAM_CHUNK_BYTES } from "../../files/blob-folder.ts";
import { temporaryIn } from "../../files/system.ts";
import type { TransferLimits } from "../access/limits.ts";

/** Content that has arrived whole. */
export interface Spooled {
  readonly digest: Digest;
  /** Set only for small content. */
  readonly bytes?: Buffer;
  readonly open: () => AsyncIterable<Uint8Array>;
}

/** A blob's name is known only at its end, so a large one waits in a temporary file until `use` is done. */
export async function spool<T>(
  chunks: AsyncIterable<Uint8Array>,
  use: (content: Spooled) => Promise<T>,
): Promise<T> {
  const path = temporaryIn(tmpdir());
  const held: Uint8Array[] = [];
  let file: fs.promises.FileHandle | undefined;
  async function* keep(): AsyncGenerator<Uint8Array> {
    let size = 0;
    for await (const chunk of chunks) {
      held.push(chunk);
      if ((size += chunk.length) > SMALL_BLOB_BYTES) {
        file ??= await fs.promises.open(path, "wx", 0o600);
        await file.writeFile(Buffer.concat(held.splice(0)));
      }
      yield chunk;
    }
  }
  try {
    const digest = await digestOfStream(keep());
    const bytes = file ? undefined : Buffer.concat(held);
    const open = (): Readable =>
      bytes ? Readable.from([bytes]) : fs.createReadStream(path, { highWaterMark: STREAM_CHUNK_BYTES });
    return await use({ digest, bytes, open });
  } finally {
    if (file) await Promise.all([file.close(), fs.promises.rm(path)]);
  }
}

export async function storeSpooled(
  blobs: BlobStore,
  limits: TransferLimits,
  { digest, bytes, open }: Spooled,
): Promise<void> {
  const free = await limits.write(digest);
  await (bytes ? blobs.write([{ digest, bytes }]) : blobs.writeStream(digest, open())).finally(free);
}

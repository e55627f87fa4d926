import type { Bucket } from "./bucket.ts";

const PART_BYTES = 8 * 1024 * 1024;
const MOST_PARTS = 10_000;
const PARTS_IN_FLIGHT = 2;

/**
 * Stores `size` bytes. The object appears only after `chunks` has ended without throwing.
 *
 * minio's own multipart upload is no use here: it adopts any unfinished upload of the same name, which
 * two writers of one blob would share, and it hangs when its source fails.
 */
export async function upload(
  bucket: Bucket,
  name: string,
  size: number,
  chunks: AsyncIterable<Uint8Array>,
): Promise<void> {
  if (size <= PART_BYTES) {
    const whole = Buffer.allocUnsafe(size);
    let filled = 0;
    for await (const chunk of chunks) {
      whole.set(chunk, filled);
      filled += chunk.length;
    }
    await bucket.put(name, whole.subarray(0, filled));
    return;
  }

  let id: string | undefined;
  const sending: Promise<{ part: number; etag?: string }>[] = [];
  try {
    for await (const bytes of cut(chunks, Math.max(PART_BYTES, Math.ceil(size / MOST_PARTS)))) {
      id ??= await bucket.request("write", name, (client, ...at) =>
        client.initiateNewMultipartUpload(...at, {}),
      );
      await sending.at(-PARTS_IN_FLIGHT);
      const part = sending.length + 1;
      const query = `partNumber=${part}&uploadId=${encodeURIComponent(id)}`;
      sending.push(bucket.put(name, bytes, query).then((etag) => ({ part, etag })));
      // It is awaited when a later part is ready, which may be after it has failed.
      sending.at(-1)?.catch(() => undefined);
    }
    const parts = await Promise.all(sending);
    await bucket
      .request("write", name, (client, ...at) => client.completeMultipartUpload(...at, id!, parts))
      .catch(async (error: unknown) => {
        // If only the answer was lost, the repeated request finds no such upload.
        if ((await bucket.size(name)) !== size) throw error;
      });
  } catch (error) {
    await Promise.allSettled(sending);
    if (id) await abandon(bucket, name, id);
    throw error;
  }
}

/** A failure here only leaves parts for the bucket's lifecycle rule, and must not hide the first one. */
async function abandon(bucket: Bucket, name: string, id: string): Promise<void> {
  await bucket
    .request("abandon", name, (client, ...at) => client.abortMultipartUpload(...at, encodeURIComponent(id)))
    .catch(() => undefined);
}

/** Cuts the stream into parts. A buffer is reused only once its part can no longer be in flight. */
async function* cut(chunks: AsyncIterable<Uint8Array>, partBytes: number): AsyncGenerator<Buffer> {
  const used: Buffer[] = [];
  let filling: Buffer = Buffer.allocUnsafe(partBytes);
  let filled = 0;
  for await (let rest of chunks) {
    while (rest.length > 0) {
      const piece = rest.subarray(0, partBytes - filled);
      filling.set(piece, filled);
      filled += piece.length;
      rest = rest.subarray(piece.length);
      if (filled < partBytes) continue;
      yield filling;
      filling = used.push(filling) > PARTS_IN_FLIGHT ? used.shift()! : Buffer.allocUnsafe(partBytes);
      filled = 0;
    }
  }
  if (filled > 0) yield filling.subarray(0, filled);
}

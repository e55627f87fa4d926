import { status } from "@grpc/grpc-js";
import type { Backend, BlobStore } from "../../core/backend.ts";
import { SMALL_BLOB_BYTES } from "../../core/blobs.ts";
import { type Digest, sha256, sizeOf } from "../../core/digest.ts";
import { CorruptBlobError, UsageError } from "../../core/errors.ts";
import { StatusError } from "../../proto/status.ts";
import type { TransferLimits } from "../access/limits.ts";
import type { Handlers } from "../server/grpc.ts";
import { parseReadName, parseWriteName } from "./names.ts";
import type { Uploads } from "./uploads.ts";
import { Interruption, WriteCall } from "./write-call.ts";
import { compress, decompress } from "./zstd.ts";

const MAX_MESSAGE_BYTES = 1 << 20;
const GOOD_MESSAGE_BYTES = 256 << 10;
const OFFSET_KEPT_MS = 3600_000;

export function byteStreamHandlers(
  { blobs, forWorkers, direct, notes }: Pick<Backend, "blobs" | "forWorkers" | "direct" | "notes">,
  uploads: Uploads,
  limits: TransferLimits,
): Pick<Handlers, "Read" | "Write" | "QueryWriteStatus"> {
  const isInStore = async (digest: Digest): Promise<boolean> =>
    (await direct.findLost([digest])).length === 0;
  /** Whether the blob is stored. A wrong no only costs a write, but a wrong yes keeps a lost blob from being replaced. */
  const isNeedless = async (digest: Digest): Promise<boolean> =>
    (await (forWorkers?.blobs ?? blobs).findMissing([digest])).length === 0 && isInStore(digest);

  /** Notes that a client was told to go on from within a blob, which only this process can do. */
  const keyFor = (name: string, offset: number): string => `upload:${sha256(name)}:${offset}`;
  async function recordOffset(name: string, offset: number): Promise<number> {
    if (offset > 0) await notes.put([{ key: keyFor(name, offset), text: "", lastsMs: OFFSET_KEPT_MS }]);
    return offset;
  }
  async function refuseOffset(name: string, offset: number): Promise<never> {
    const message = `write_offset is ${offset}, not ${uploads.committed(name)}; ask QueryWriteStatus where to go on`;
    const [recorded] = await notes.get([keyFor(name, offset)]);
    // If another scheduler gave this offset, the client is not at fault, and it retries only on ABORTED.
    throw recorded === undefined ? new UsageError(message) : new StatusError(status.ABORTED, message);
  }

  return {
    async *Read({ resourceName, readOffset, readLimit }) {
      const { digest, isCompressed } = parseReadName(resourceName);
      if (readLimit < 0 || (isCompressed && readLimit > 0))
        throw new UsageError("read_limit must not be negative, and must be 0 for compressed data");
      if (readOffset < 0 || readOffset > sizeOf(digest))
        throw new StatusError(status.OUT_OF_RANGE, "read_offset is outside the blob");
      const absent = (): Error => new StatusError(status.NOT_FOUND, `no blob ${digest}`);
      const free = await limits.read(digest);
      try {
        const chunks = await openBlob(blobs, digest);
        if (!chunks) throw absent();
        const end = readLimit === 0 ? Infinity : readOffset + readLimit;
        for await (const data of gathered(slices(chunks, readOffset, end)))
          yield { data: isCompressed ? await compress(data) : data };
      } catch (error) {
        // The store has dropped it, so from now on it is simply not there.
        throw error instanceof CorruptBlobError ? absent() : error;
      } finally {
        free();
      }
      // An empty stream is not valid zstd, so an empty read sends one empty frame.
      if (isCompressed && readOffset === sizeOf(digest)) yield { data: await compress(new Uint8Array()) };
    },

    async Write(stream) {
      const requests = stream[Symbol.asyncIterator]();
      const first = await requests.next();
      if (first.done) throw new UsageError("a write needs at least one message");
      const { resourceName: name, writeOffset } = first.value;
      const { digest, isCompressed } = parseWriteName(name);
      limits.checkBlob(sizeOf(digest));
      const needless = { committedSize: isCompressed ? -1 : sizeOf(digest) };
      // The empty blob is always stored, and what is sent for it is checked all the same.
      if (sizeOf(digest) > 0 && (await isNeedless(digest))) return needless;

      const free = await limits.write(digest);
      const handle =
        uploads.take(name, digest, writeOffset) ?? (await refuseOffset(name, writeOffset).finally(free));
      const call = new WriteCall(first.value, requests);
      const data = call.data(() => isNeedless(digest));
      try {
        for await (const chunk of isCompressed ? decompress(data) : data) await handle.add(chunk);
        await handle.finish();
        return { committedSize: call.offset };
      } catch (error) {
        if (!(error instanceof Interruption)) throw error;
        return error.reason === "stored"
          ? needless
          : { committedSize: await recordOffset(name, handle.park()) };
      } finally {
        handle.discard();
        free();
        await data.return(undefined);
      }
    },

    /** An unknown write is at offset 0: it may have broken before it arrived, and NOT_FOUND makes Bazel give up. */
    async QueryWriteStatus({ resourceName: name }) {
      const { digest } = parseWriteName(name);
      if (await isInStore(digest)) return { committedSize: sizeOf(digest), complete: true };
      return { committedSize: await recordOffset(name, uploads.committed(name)), complete: false };
    },
  };
}

/** Small blobs are read whole, which the store can do for many callers at once. */
export async function openBlob(
  blobs: BlobStore,
  digest: Digest,
): Promise<AsyncIterable<Uint8Array> | [Uint8Array] | undefined> {
  if (sizeOf(digest) > SMALL_BLOB_BYTES) return blobs.readStream(digest);
  const [bytes] = await blobs.read([digest]);
  return bytes && [bytes];
}

/** A socket gives 64 KiB at a time, and each message has a cost of its own. */
async function* gathered(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const held: Uint8Array[] = [];
  let bytes = 0;
  const take = (): Uint8Array => (
    (bytes = 0),
    held.length === 1 ? held.pop()! : Buffer.concat(held.splice(0))
  );
  for await (const piece of pieces) {
    held.push(piece);
    if ((bytes += piece.length) >= GOOD_MESSAGE_BYTES) yield take();
  }
  if (bytes > 0) yield take();
}

async function* slices(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  start: number,
  end: number,
): AsyncGenerator<Uint8Array> {
  let position = 0;
  for await (const chunk of chunks) {
    const last = Math.min(chunk.length, end - position);
    for (let from = Math.max(0, start - position); from < last; from += MAX_MESSAGE_BYTES)
      yield chunk.subarray(from, Math.min(last, from + MAX_MESSAGE_BYTES));
    position += chunk.length;
    if (position >= end) return;
  }
}

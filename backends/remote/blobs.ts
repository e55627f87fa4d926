import { randomUUID } from "node:crypto";
import pLimit from "p-limit";
import type { BlobStore } from "../../core/backend.ts";
import { batchesOf, chunksOf, SMALL_BLOB_BYTES } from "../../core/blobs.ts";
import { type Blob, type Digest, sizeOf, verifyBlob, verifyStream } from "../../core/digest.ts";
import { FarmError, MissingBlobsError } from "../../core/errors.ts";
import { patiently } from "../../core/patience.ts";
import { fromMessage, type StatusMessage, toMessage, type WriteRequest } from "../../proto/messages.ts";
import { type Channel, hasStatus, unlessNotFound } from "./channel.ts";

const DIGESTS_PER_QUERY = 20_000;
/** Each blob may cost the farm a request to S3, however small it is, and a call has a deadline. */
const BLOBS_PER_CALL = 1000;
const PARALLEL_CALLS = 4;
const PIECE_BYTES = 256 << 10;
const NOT_FOUND = 5;

const isSmall = (digest: Digest): boolean => sizeOf(digest) <= SMALL_BLOB_BYTES;

function callsFor<T>(items: readonly T[], digestOf: (item: T) => Digest): T[][] {
  return batchesOf(items, digestOf).flatMap((batch) => chunksOf(batch, BLOBS_PER_CALL));
}

/** A farm's store, through REAPI. What it sends is verified here too. */
export class RemoteBlobStore implements BlobStore {
  private readonly limit = pLimit(PARALLEL_CALLS);

  constructor(private readonly channel: Channel) {}

  async findMissing(digests: readonly Digest[]): Promise<Digest[]> {
    const answers = await Promise.all(
      chunksOf([...new Set(digests)], DIGESTS_PER_QUERY).map((chunk) =>
        this.limit(() => this.channel.call("FindMissingBlobs", { blobDigests: chunk.map(toMessage) })),
      ),
    );
    return answers.flatMap((answer) => answer.missingBlobDigests.map(fromMessage));
  }

  async read(digests: readonly Digest[]): Promise<(Uint8Array | undefined)[]> {
    const found = new Map<Digest, Uint8Array>();
    const distinct = [...new Set(digests)];
    const readBatch = async (batch: Digest[]): Promise<void> => {
      const { responses } = await this.channel.call("BatchReadBlobs", { digests: batch.map(toMessage) });
      for (const response of responses.filter(({ status }) => status?.code !== NOT_FOUND)) {
        checkStatus(response.status);
        const blob = { digest: fromMessage(response.digest), bytes: response.data ?? new Uint8Array() };
        verifyBlob(blob);
        found.set(blob.digest, blob.bytes);
      }
    };
    const readLarge = async (digest: Digest): Promise<void> => {
      const stream = await this.readStream(digest);
      const chunks: Uint8Array[] = [];
      for await (const chunk of stream ?? []) chunks.push(chunk);
      if (stream) found.set(digest, Buffer.concat(chunks));
    };
    await Promise.all([
      ...callsFor(distinct.filter(isSmall), (digest) => digest).map((batch) => this.limit(readBatch, batch)),
      ...distinct
        .filter((digest) => !isSmall(digest))
        .map((digest) => this.limit(() => patiently(() => readLarge(digest)))),
    ]);
    return digests.map((digest) => found.get(digest));
  }

  async write(blobs: readonly Blob[]): Promise<void> {
    const writeBatch = async (batch: Blob[]): Promise<void> => {
      const requests = batch.map(({ digest, bytes }) => ({ digest: toMessage(digest), data: bytes }));
      for (const { status } of (await this.channel.call("BatchUpdateBlobs", { requests })).responses)
        checkStatus(status);
    };
    const small = blobs.filter(({ digest }) => isSmall(digest));
    const large = blobs.filter(({ digest }) => !isSmall(digest));
    await Promise.all([
      ...callsFor(small, (blob) => blob.digest).map((batch) => this.limit(writeBatch, batch)),
      ...large.map(({ digest, bytes }) =>
        this.limit(() => patiently(() => this.channel.write(writeRequests(digest, [bytes])))),
      ),
    ]);
  }

  async readStream(digest: Digest): Promise<AsyncIterable<Uint8Array> | undefined> {
    const messages = this.channel.stream("Read", {
      resourceName: `blobs/${digest}`,
      readOffset: 0,
      readLimit: 0,
    });
    const first = await messages.next().catch(unlessNotFound);
    if (!first) return undefined;
    async function* chunks(start: IteratorResult<{ data: Uint8Array }>): AsyncGenerator<Uint8Array> {
      try {
        if (!start.done) yield start.value.data;
        for await (const { data } of messages) yield data;
      } catch (error) {
        throw hasStatus(error, "NOT_FOUND") ? new MissingBlobsError([digest]) : error;
      } finally {
        await messages.return(undefined);
      }
    }
    return verifyStream(digest, chunks(first));
  }

  writeStream(digest: Digest, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    return this.channel.write(writeRequests(digest, chunks));
  }
}

async function* writeRequests(
  digest: Digest,
  chunks: AsyncIterable<Uint8Array> | Uint8Array[],
): AsyncGenerator<WriteRequest> {
  let resourceName = `uploads/${randomUUID()}/blobs/${digest}`;
  let writeOffset = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      const data = chunk.subarray(at, at + PIECE_BYTES);
      yield { resourceName, writeOffset, data, finishWrite: false };
      resourceName = "";
      writeOffset += data.length;
    }
  }
  yield { resourceName, writeOffset, data: new Uint8Array(), finishWrite: true };
}

function checkStatus(status: StatusMessage | null): void {
  if (status?.code)
    throw new FarmError(`the farm refused a blob: ${status.message || `status ${status.code}`}`);
}

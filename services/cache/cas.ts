import { buffer } from "node:stream/consumers";
import { status } from "@grpc/grpc-js";
import type { BlobStore } from "../../core/backend.ts";
import { type Blob, type Digest, sizeOf, verifyBlob, verifyStream } from "../../core/digest.ts";
import { isDiskFull, UsageError } from "../../core/errors.ts";
import { walkDirectories } from "../../core/reapi/listing.ts";
import {
  type BlobMessage,
  COMPRESSOR,
  fromMessage,
  type StatusMessage,
  toMessage,
} from "../../proto/messages.ts";
import { errorStatusOf, StatusError, toStatusMessage } from "../../proto/status.ts";
import type { TransferLimits } from "../access/limits.ts";
import type { Handlers } from "../server/grpc.ts";
import { instanceOf } from "./names.ts";
import { compress, decompress } from "./zstd.ts";

/** Leaves room for framing within the 4 MiB that clients take. */
export const MAX_BATCH_TOTAL_BYTES = 4_000_000;
const MAX_UNPACKED_BYTES = 64 << 20;
const PAGE = { directories: 10_000, bytes: 1 << 20 };
const OK = { code: status.OK };

/** An item of a batch fails alone. */
type BatchItem<T> = { readonly value: T } | { readonly value?: undefined; readonly status: StatusMessage };

export function casHandlers(
  blobs: BlobStore,
  limits: TransferLimits,
): Pick<Handlers, "FindMissingBlobs" | "BatchUpdateBlobs" | "BatchReadBlobs" | "GetTree"> {
  return {
    async FindMissingBlobs(request) {
      instanceOf(request);
      const missing = await blobs.findMissing(request.blobDigests.map(fromMessage));
      return { missingBlobDigests: missing.map(toMessage) };
    },

    async BatchUpdateBlobs(request) {
      instanceOf(request);
      const { requests } = request;
      checkBatch(requests.map(({ data }) => data?.length ?? 0));
      const unpackedBytes = checkBatch(
        requests.map(({ digest, compressor }) => (compressor ? Math.max(0, digest?.sizeBytes ?? 0) : 0)),
        MAX_UNPACKED_BYTES,
      );
      const items: BatchItem<Blob>[] = [];
      const store = async (): Promise<void> => {
        for (const one of requests)
          items.push(await attempt(() => (limits.checkBlob(one.digest?.sizeBytes ?? 0), unpack(one))));
        await blobs.write(items.flatMap(({ value }) => value ?? []));
      };
      const written = await limits.during(unpackedBytes, store).then(
        () => OK,
        (error: unknown) => {
          if (!isDiskFull(error)) throw error;
          return toStatusMessage(errorStatusOf(error));
        },
      );
      return {
        responses: items.map((item, i) => ({
          digest: requests[i]!.digest,
          status: "status" in item ? item.status : written,
        })),
      };
    },

    async BatchReadBlobs(request) {
      instanceOf(request);
      const items = await Promise.all(request.digests.map((one) => attempt(() => fromMessage(one))));
      const digests = items.flatMap(({ value }) => value ?? []);
      const contents = await limits.during(checkBatch(digests.map(sizeOf)), () => blobs.read(digests));
      const found = new Map(contents.map((bytes, i) => [digests[i], bytes]));
      const mayCompress = request.acceptableCompressors?.includes(COMPRESSOR.zstd);
      const responses = items.map(async (item, i) => {
        const digest = request.digests[i]!;
        const data = found.get(item.value);
        if (!data) return { digest, status: "status" in item ? item.status : { code: status.NOT_FOUND } };
        const packed = mayCompress ? await compress(data) : data;
        if (packed.length >= data.length) return { digest, status: OK, data };
        return { digest, status: OK, data: packed, compressor: COMPRESSOR.zstd };
      });
      return { responses: await Promise.all(responses) };
    },

    async *GetTree(request) {
      instanceOf(request);
      const { pageSize, pageToken } = request;
      if (pageSize < 0 || !/^\d{0,9}$/.test(pageToken))
        throw new UsageError("page_size is negative, or page_token is none that this farm gave");
      const most = Math.min(pageSize || Infinity, PAGE.directories);
      yield* pages(blobs, fromMessage(request.rootDigest), Number(pageToken), most);
    },
  };
}

/** A page token is the number of directories that the walk has passed. */
async function* pages(
  blobs: BlobStore,
  root: Digest,
  skip: number,
  most: number,
): AsyncGenerator<{ directories: Uint8Array[]; nextPageToken: string }> {
  const directories: Uint8Array[] = [];
  let [passed, bytes] = [0, 0];
  for await (const [digest, listing] of walkDirectories(blobs, root)) {
    if (!listing && digest === root) throw new StatusError(status.NOT_FOUND, `no directory ${root}`);
    if (listing && passed >= skip) {
      bytes += listing.bytes.length;
      if (directories.length === most || (directories.length > 0 && bytes > PAGE.bytes)) {
        yield { directories: directories.splice(0), nextPageToken: String(passed) };
        bytes = listing.bytes.length;
      }
      directories.push(listing.bytes);
    }
    passed++;
  }
  yield { directories, nextPageToken: "" };
}

async function attempt<T>(work: () => T | Promise<T>): Promise<BatchItem<T>> {
  try {
    return { value: await work() };
  } catch (error) {
    return { status: toStatusMessage(errorStatusOf(error)) };
  }
}

async function unpack({ digest: message, data = new Uint8Array(), compressor }: BlobMessage): Promise<Blob> {
  const digest = fromMessage(message);
  if (!compressor) {
    verifyBlob({ digest, bytes: data });
    return { digest, bytes: data };
  }
  if (compressor !== COMPRESSOR.zstd) throw new UsageError("the only compressor is zstd");
  return { digest, bytes: await buffer(verifyStream(digest, decompress([data]))) };
}

/** Refuses a batch that is too large, and returns its size. */
function checkBatch(sizes: readonly number[], limit = MAX_BATCH_TOTAL_BYTES): number {
  const total = sizes.reduce((sum, size) => sum + size, 0);
  if (total <= limit) return total;
  throw new UsageError(`a batch may hold at most ${limit} bytes; use ByteStream for large blobs`);
}

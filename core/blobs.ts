import type { BlobStore } from "./backend.ts";
import { type Blob, type Digest, EMPTY_DIGEST, sizeOf } from "./digest.ts";
import { MissingBlobsError } from "./errors.ts";
import { patiently } from "./patience.ts";
import { decodeTree, linkDirectories, subdirectoryDigests } from "./reapi/directory.ts";
import type { ActionOutput } from "./reapi/result.ts";
import type { DirectoryNode, NodeAtPath } from "./tree.ts";

/** Blobs up to this size travel in batches; larger ones stream. */
export const SMALL_BLOB_BYTES = 1 << 20;
/** This limit leaves room for framing within gRPC's usual message size of 4 MiB. */
const MAX_BATCH_BYTES = 3 << 20;
const BYTES_PER_ENTRY = 128;

/** Splits items into batches that each fit one message. An item that is too large gets a batch to itself. */
export function batchesOf<T>(items: Iterable<T>, digestOf: (item: T) => Digest): T[][] {
  const batches: T[][] = [];
  let room = 0;
  for (const item of items) {
    const size = sizeOf(digestOf(item)) + BYTES_PER_ENTRY;
    if (size > room) {
      batches.push([]);
      room = MAX_BATCH_BYTES;
    }
    batches.at(-1)?.push(item);
    room -= size;
  }
  return batches;
}

export function chunksOf<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) =>
    items.slice(i * size, (i + 1) * size),
  );
}

/** Reads blobs, and throws MissingBlobsError if the store lacks any. */
export async function readAll(store: BlobStore, digests: readonly Digest[]): Promise<Uint8Array[]> {
  if (digests.length === 0) return [];
  const found = await store.read(digests);
  const missing = digests.filter((_, i) => !found[i]);
  if (missing.length > 0) throw new MissingBlobsError(missing);
  return found as Uint8Array[];
}

export async function readOne(store: BlobStore, digest: Digest): Promise<Uint8Array> {
  return (await readAll(store, [digest]))[0] as Uint8Array;
}

export async function openStream(store: BlobStore, digest: Digest): Promise<AsyncIterable<Uint8Array>> {
  const chunks = await store.readStream(digest);
  if (!chunks) throw new MissingBlobsError([digest]);
  return chunks;
}

export async function writeMissing(store: BlobStore, blobs: readonly Blob[]): Promise<void> {
  const distinct = new Map(blobs.map((blob) => [blob.digest, blob]));
  const missing = distinct.size === 0 ? [] : await store.findMissing([...distinct.keys()]);
  if (missing.length > 0) await store.write(missing.flatMap((digest) => distinct.get(digest) ?? []));
}

/** Copies the blobs that `to` lacks, in bounded memory. */
export async function copyBlobs(from: BlobStore, to: BlobStore, digests: Iterable<Digest>): Promise<void> {
  const missing = await to.findMissing([...digests]);
  const small = missing.filter((digest) => sizeOf(digest) <= SMALL_BLOB_BYTES);
  for (const batch of batchesOf(small, (digest) => digest)) {
    const contents = await readAll(from, batch);
    await to.write(batch.map((digest, i) => ({ digest, bytes: contents[i] as Uint8Array })));
  }
  for (const digest of missing) {
    if (sizeOf(digest) > SMALL_BLOB_BYTES)
      await patiently(async () => to.writeStream(digest, await openStream(from, digest)));
  }
}

/** Fetches a Merkle tree, with one request for each level. */
export async function readDirectory(store: BlobStore, root: Digest): Promise<DirectoryNode> {
  const messages = new Map<Digest, Uint8Array>([[EMPTY_DIGEST, new Uint8Array()]]);
  for (let level = [root]; level.length > 0;) {
    const contents = await readAll(store, level);
    level.forEach((digest, i) => messages.set(digest, contents[i] as Uint8Array));
    level = [...new Set(contents.flatMap(subdirectoryDigests))].filter((digest) => !messages.has(digest));
  }
  return linkDirectories(root, messages);
}

/** Turns an action's outputs into tree nodes, fetching the Tree message of each directory. */
export async function readOutputs(store: BlobStore, outputs: readonly ActionOutput[]): Promise<NodeAtPath[]> {
  const digests = outputs.flatMap((output) => (output.kind === "directory" ? [output.tree] : []));
  const trees = await readAll(store, digests);
  let next = 0;
  return outputs.map((output) => ({
    path: output.path,
    node: output.kind === "directory" ? decodeTree(trees[next++] as Uint8Array) : output,
  }));
}

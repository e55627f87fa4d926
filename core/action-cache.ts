import type { BlobStore, ResultStore } from "./backend.ts";
import { readOutputs } from "./blobs.ts";
import type { Digest } from "./digest.ts";
import { MissingBlobsError, UsageError } from "./errors.ts";
import { type ActionResult, decodeResult, encodeResult, type Output } from "./reapi/result.ts";
import { fileDigestsOf } from "./tree.ts";

export interface Stores {
  readonly blobs: BlobStore;
  readonly results: ResultStore;
  /** Of a farm that may let this user only read. */
  readonly mayShare?: () => Promise<boolean>;
}

export interface Hit {
  readonly result: ActionResult;
  readonly encoded: Uint8Array;
  /** Every blob that it names. */
  readonly blobs: readonly Digest[];
}

/** A hit is a stored success whose every blob is still there. Anything less is a miss; a fault is neither. */
export async function lookUp(stores: Stores, actions: readonly Digest[]): Promise<(Hit | undefined)[]> {
  if (actions.length === 0) return [];
  return hitsAmong(stores.blobs, await stores.results.get(actions));
}

export async function hitsAmong(
  store: BlobStore,
  stored: readonly (Uint8Array | undefined)[],
): Promise<(Hit | undefined)[]> {
  const hits = await Promise.all(stored.map(async (encoded) => encoded && inspect(store, encoded)));
  const named = hits.flatMap((hit) => hit?.blobs ?? []);
  const missing = new Set(named.length === 0 ? [] : await store.findMissing(named));
  return hits.map((hit) => (hit?.blobs.some((digest) => missing.has(digest)) ? undefined : hit));
}

async function inspect(store: BlobStore, encoded: Uint8Array): Promise<Hit | undefined> {
  // An empty file is what a crash leaves behind, yet it decodes as a success with no outputs.
  if (encoded.length === 0) return undefined;
  try {
    const result = decodeResult(encoded);
    return result.exitCode === 0 ? { result, encoded, blobs: await blobsOf(store, result) } : undefined;
  } catch (error) {
    if (error instanceof MissingBlobsError || error instanceof UsageError) return undefined;
    throw error;
  }
}

export async function blobsOf(store: BlobStore, result: ActionResult): Promise<Digest[]> {
  const outputs = await readOutputs(store, result.outputs);
  return [
    ...outputs.flatMap(({ node }) => [...fileDigestsOf(node)]),
    ...result.outputs.flatMap((output) => (output.kind === "directory" ? [output.tree] : [])),
    ...[result.stdout, result.stderr].filter((digest) => digest !== undefined),
  ];
}

/** An encoded result that only names blobs, so that they are found under its key and go where it goes. */
export function resultNaming(digests: readonly Digest[]): Uint8Array {
  const outputs = digests.map((digest, i): Output => ({
    kind: "file",
    path: String(i),
    digest,
    executable: false,
  }));
  return encodeResult({ outputs, exitCode: 0, worker: "" });
}

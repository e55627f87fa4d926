import type { BlobStore, ResultStore } from "./backend.ts";
import { readOutputs } from "./blobs.ts";
import type { Digest } from "./digest.ts";
import { MissingBlobsError, UsageError } from "./errors.ts";
import { type ActionOutput, type ActionResult, decodeResult, encodeResult } from "./reapi/result.ts";
import { fileDigestsOf } from "./tree.ts";

export interface Stores {
  readonly blobs: BlobStore;
  readonly results: ResultStore;
  /** Whether this user may write results. Only a shared farm, whose token may be read-only, has it. */
  readonly mayShare?: () => Promise<boolean>;
}

/** A stored result that may be used in place of running its action. */
export interface Hit<Result = ActionResult> {
  readonly result: Result;
  readonly encoded: Uint8Array;
  /** Every blob that the result names. */
  readonly blobs: readonly Digest[];
}

/** How `checkHits` reads results. A malformed result throws a UsageError, and an unreadable one a MissingBlobsError. */
export interface HitRules<Result> {
  decode(encoded: Uint8Array): Result;
  isOutdated?(result: Result): Promise<boolean>;
  blobsOf(result: Result): Promise<Digest[]>;
  findMissing(digests: readonly Digest[]): Promise<Digest[]>;
}

/** The farm's one hit check. A hit is a stored success whose every blob is still there. A storage fault rejects. */
export async function checkHits<Result extends { readonly exitCode: number }>(
  stored: readonly (Uint8Array | undefined)[],
  rules: HitRules<Result>,
): Promise<(Hit<Result> | undefined)[]> {
  async function inspect(encoded: Uint8Array | undefined): Promise<Hit<Result> | undefined> {
    // An empty file is what a crash leaves behind, yet it decodes as a success with no outputs.
    if (!encoded?.length) return undefined;
    try {
      const result = rules.decode(encoded);
      if (result.exitCode !== 0 || (await rules.isOutdated?.(result))) return undefined;
      return { result, encoded, blobs: await rules.blobsOf(result) };
    } catch (error) {
      return unlessUnreadable(error);
    }
  }
  const hits = await Promise.all(stored.map(inspect));
  const named = hits.flatMap((hit) => hit?.blobs ?? []);
  const missing = new Set(named.length === 0 ? [] : await rules.findMissing(named));
  return hits.map((hit) => (hit?.blobs.some((digest) => missing.has(digest)) ? undefined : hit));
}

/** The rules for results that bygg's own workers wrote. */
export function stepRules(store: BlobStore): HitRules<ActionResult> {
  return {
    decode: decodeResult,
    blobsOf: (result) => blobsOf(store, result),
    findMissing: (digests) => store.findMissing(digests),
  };
}

export async function lookUp(stores: Stores, actions: readonly Digest[]): Promise<(Hit | undefined)[]> {
  return actions.length === 0 ? [] : checkHits(await stores.results.get(actions), stepRules(stores.blobs));
}

export async function blobsOf(store: BlobStore, result: ActionResult): Promise<Digest[]> {
  const outputs = await readOutputs(store, result.outputs);
  return [
    ...outputs.flatMap(({ node }) => [...fileDigestsOf(node)]),
    ...result.outputs.flatMap((output) => (output.kind === "directory" ? [output.tree] : [])),
    ...[result.stdout, result.stderr].filter((digest) => digest !== undefined),
  ];
}

/** For `catch`: something stored that is malformed, or whose blob is gone, is a miss. */
export function unlessUnreadable(error: unknown): undefined {
  if (error instanceof MissingBlobsError || error instanceof UsageError) return undefined;
  throw error;
}

/** An encoded result that only names blobs, so that they are found under its key and go where it goes. */
export function resultNaming(digests: readonly Digest[]): Uint8Array {
  const outputs = digests.map((digest, i): ActionOutput => ({
    kind: "file",
    path: String(i),
    digest,
    executable: false,
  }));
  return encodeResult({ outputs, exitCode: 0, worker: "" });
}

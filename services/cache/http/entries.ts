import type { IncomingMessage } from "node:http";
import type { Backend } from "../../../core/backend.ts";
import { type Digest, sizeOf } from "../../../core/digest.ts";
import { decodeResult, encodeResult } from "../../../core/reapi/result.ts";
import { MAX_REQUEST_BYTES, type TransferLimits } from "../../access/limits.ts";
import { keyOf, resultKeyOf } from "../names.ts";
import type { ClientResults } from "../results.ts";
import { answerWith, answerWithBlob, readBody, storeBody } from "./bodies.ts";

export type EntryStores = Pick<Backend, "blobs" | "results" | "direct"> & { readonly limits: TransferLimits };

/** The cache entry at one URL. `size` and `get` resolve with undefined for a miss. */
export interface CacheEntry {
  /** Whether reading it is a lookup in the cache, and not the fetching of a blob. */
  readonly holdsResult?: boolean;
  size(): Promise<number | undefined>;
  get(): Promise<Response | undefined>;
  put(request: IncomingMessage): Promise<void>;
  readonly remove?: () => Promise<void>;
}

export function blobEntry({ blobs, direct, limits }: EntryStores, hash: string): CacheEntry {
  return {
    size: () => direct.findByHash(hash).then((digest) => digest && sizeOf(digest)),
    get: () => direct.findByHash(hash).then((digest) => digest && answerWithBlob(blobs, digest)),
    put: async (request) => void (await storeBody(blobs, limits, request, hash)),
  };
}

/**
 * The URL has an action's hash but not its size. Bazel uploads the Action, which gives the size, so its results
 * are the same over HTTP and gRPC. Those of a client that does not are kept under the hash alone.
 */
export function resultEntry(
  backend: EntryStores,
  results: ClientResults,
  instance: string,
  hash: string,
): CacheEntry {
  const byHash = keyOf("hash", instance, hash);
  async function find(): Promise<Uint8Array | undefined> {
    const action = await backend.direct.findByHash(hash);
    return (action && (await results.get(resultKeyOf(instance, action)))) ?? results.get(byHash);
  }
  return {
    holdsResult: true,
    size: async () => (await find())?.length,
    get: () => find().then((encoded) => encoded && answerWith(encoded, encoded.length)),
    async put(request) {
      const encoded = await readBody(request, MAX_REQUEST_BYTES);
      const action = await backend.direct.findByHash(hash);
      await results.put(action ? resultKeyOf(instance, action) : byHash, encoded, action);
    },
  };
}

/** A value is stored as the one output of a result, and so is verified, shared and kept like any other. */
export function valueEntry(
  { blobs, results, limits }: EntryStores,
  hits: ClientResults,
  path: string,
): CacheEntry {
  const key = keyOf("path", path);
  function valueIn(encoded: Uint8Array | undefined): Digest | undefined {
    const [output] = encoded ? decodeResult(encoded).outputs : [];
    return output?.kind === "file" ? output.digest : undefined;
  }
  return {
    holdsResult: true,
    async size() {
      const digest = valueIn(await hits.get(key));
      return digest && sizeOf(digest);
    },
    // Fetching the one blob shows whether it is stored, so a hit check would only add a request.
    async get() {
      const digest = valueIn((await results.get([key]))[0]);
      return digest && answerWithBlob(blobs, digest);
    },
    async put(request) {
      const digest = await storeBody(blobs, limits, request);
      const outputs = [{ kind: "file", path: "value", digest, executable: false }] as const;
      await results.put(key, encodeResult({ outputs, exitCode: 0, worker: "" }));
    },
    remove: () => results.put(key, encodeResult({ outputs: [], exitCode: 1, worker: "" })),
  };
}

import { type Digest, digestOf, sizeOf } from "../../../core/digest.ts";
import { inBatches, type Reader, readWhere } from "../batches.ts";
import type { Blobs } from "../s3/blobs.ts";
import type { Results } from "../s3/results.ts";
import { type Copies, LARGEST_COPY_BYTES, type OnVanished, type Trust } from "./copies.ts";

/** Far less than it takes for another worker to be given a task whose worker has frozen. */
const STALLED_MS = 3000;
export const TRUSTED_MS = 1000;

const isCopied = (digest: Digest): boolean => sizeOf(digest) <= LARGEST_COPY_BYTES;

/** Serves small blobs from their copies in Redis. A copy counts only if it matches its digest. */
export function copiedBlobs(inner: Blobs, copies: Copies): Blobs {
  const trust: Trust = { lastsMs: TRUSTED_MS };
  const readSmall: Reader = async (digests) => {
    const found = await copies.read(digests, inner.read, trust);
    const corrupt = digests.filter((digest, i) => found[i] && digestOf(found[i]) !== digest);
    if (corrupt.length === 0) return found;
    await copies.remove(corrupt);
    return inner.read(digests);
  };
  return {
    ...inner,
    read: (digests) => readWhere(digests, digests.map(isCopied), readSmall, inner.read),
    async write(blobs) {
      await inner.write(blobs);
      await copies.replace(blobs.flatMap(({ digest, bytes }) => (isCopied(digest) ? [[digest, bytes]] : [])));
    },
  };
}

/** Joins concurrent reads of small blobs, as a scheduler reads the Trees of many steps, each by a call of its own. */
export function batchedReads(inner: Blobs): Blobs {
  const readSmall = inBatches(inner.read);
  return { ...inner, read: (digests) => readWhere(digests, digests.map(isCopied), readSmall, inner.read) };
}

/** Serves results from their copies in Redis. */
export function copiedResults(inner: Results, copies: Copies, trust: Trust, onVanished: OnVanished): Results {
  return {
    get: (actions) => copies.read(actions, inner.get, trust, onVanished),
    async put(action, result, fence) {
      const start = performance.now();
      if (!(await inner.put(action, result, fence))) return false;
      // A process that froze meanwhile may have been overtaken, and its copy would hide the newer result.
      const hasStalled = performance.now() - start > STALLED_MS;
      await (hasStalled ? copies.remove([action]) : copies.replace([[action, result]]));
      return true;
    },
  };
}

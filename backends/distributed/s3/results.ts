import type { Fence, ResultStore } from "../../../core/backend.ts";
import type { Digest } from "../../../core/digest.ts";
import { type Bucket, mapRequests, objectName } from "./bucket.ts";

const FENCED_TRIES = 3;

/** A ResultStore whose `put` tells whether the fence let the write through, as the wrappers in `caches/` must know. */
export interface Results {
  readonly get: ResultStore["get"];
  put(action: Digest, result: Uint8Array, fence?: Fence): Promise<boolean>;
}

/** Results in S3, with no cache. */
export function s3Results(bucket: Bucket): Results {
  return {
    get: (actions) => mapRequests(actions, (action) => bucket.get(objectName("ac", action))),
    async put(action, result, fence) {
      const name = objectName("ac", action);
      // A worker can freeze between any check and its write. So it replaces only the very object that was there
      // before it last held its task, which S3 enforces by the ETag.
      for (let tries = 0, etag: string | undefined; fence && tries < FENCED_TRIES; tries++) {
        if (await bucket.putIf(name, result, etag)) return true;
        etag = (await bucket.stat(name))?.etag;
        if (!(await fence())) return false;
      }
      // There is no fence, or the server has no conditional writes.
      await bucket.put(name, result);
      return true;
    },
  };
}

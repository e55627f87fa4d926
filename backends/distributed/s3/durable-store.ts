import type { DurableStore } from "../../../core/backend.ts";
import { sizeOf, verifyStream } from "../../../core/digest.ts";
import { type Bucket, mapRequests, objectName } from "./bucket.ts";
import { upload } from "./upload.ts";
import { writeOnce } from "./write-once.ts";

/** This store asks only the bucket, so it is the same with Redis empty or down. */
export function s3DurableStore(bucket: Bucket): DurableStore {
  return {
    async readStream(digest) {
      const chunks = await bucket.stream(objectName("cas", digest));
      return chunks && verifyStream(digest, chunks);
    },
    writeStream: (digest, chunks) =>
      upload(bucket, objectName("cas", digest), sizeOf(digest), verifyStream(digest, chunks)),
    get: async (name) => (await bucket.get(name))?.toString(),
    create: (name, text) => writeOnce(bucket, name, text),
    put: async (name, text) => void (await bucket.put(name, Buffer.from(text))),
    remove: async (names) => void (await mapRequests(names, (name) => bucket.remove(name))),
    list: (folder) => bucket.children(folder),
  };
}

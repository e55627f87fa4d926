import type { DurableStore } from "../../../core/backend.ts";
import { sizeOf, verifyStream } from "../../../core/digest.ts";
import { type Bucket, mapRequests, objectName } from "./bucket.ts";
import { upload } from "./upload.ts";
import { writeOnce } from "./write-once.ts";

/** This store asks only the bucket, so it is the same with Redis empty or down. */
export function s3DurableStore(bucket: Bucket): DurableStore {
  return {
    async readStream(digest, folder = "cas") {
      const chunks = await bucket.stream(objectName(folder, digest));
      return chunks && verifyStream(digest, chunks);
    },
    writeStream: (digest, chunks, folder = "cas") =>
      upload(bucket, objectName(folder, digest), sizeOf(digest), verifyStream(digest, chunks)),
    removeBlob: (digest, folder) => bucket.remove(objectName(folder, digest)),
    get: async (name) => (await bucket.get(name))?.toString(),
    create: (name, text) => writeOnce(bucket, name, text),
    put: async (name, text) => void (await bucket.put(name, Buffer.from(text))),
    remove: async (names) => void (await mapRequests(names, (name) => bucket.remove(name))),
    list: (folder) => bucket.children(folder),
    async walk(folder) {
      const all = new Map<string, number>();
      for await (const { times } of bucket.pages(folder))
        for (const [name, time] of times) all.set(name, time);
      return all;
    },
  };
}

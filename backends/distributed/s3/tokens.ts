import type { TokenStore } from "../../../core/backend.ts";
import { type Bucket, mapRequests } from "./bucket.ts";

const FOLDER = "tokens";

/** Keeps tokens in the bucket, so that they outlast Redis. Each is fetched once, and a listing tells which remain. */
export function s3Tokens(bucket: Bucket): TokenStore {
  let known = new Map<string, string>();
  return {
    async list() {
      const found = new Map<string, string>();
      for await (const { sizes } of bucket.pages(FOLDER)) {
        await mapRequests([...sizes.keys()], async (name) => {
          const hash = name.slice(FOLDER.length + 1);
          const text = known.get(hash) ?? (await bucket.get(name))?.toString();
          if (text !== undefined) found.set(hash, text);
        });
      }
      return new Map((known = found));
    },
    put: async (hash, text) => void (await bucket.put(`${FOLDER}/${hash}`, Buffer.from(text))),
    remove: (hash) => bucket.remove(`${FOLDER}/${hash}`),
  };
}

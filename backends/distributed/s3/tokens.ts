import type { TokenStore } from "../../../core/backend.ts";
import { type Bucket, mapRequests } from "./bucket.ts";

const FOLDER = "tokens";

/** Keeps tokens in the bucket, so that they outlast Redis. Each is fetched once, and a listing tells which remain. */
export class S3TokenStore implements TokenStore {
  #known = new Map<string, string>();

  constructor(private readonly bucket: Bucket) {}

  async list(): Promise<Map<string, string>> {
    const found = new Map<string, string>();
    for await (const { sizes } of this.bucket.pages(FOLDER)) {
      await mapRequests([...sizes.keys()], async (name) => {
        const hash = name.slice(FOLDER.length + 1);
        const text = this.#known.get(hash) ?? (await this.bucket.get(name))?.toString();
        if (text !== undefined) found.set(hash, text);
      });
    }
    return new Map((this.#known = found));
  }

  async put(hash: string, text: string): Promise<void> {
    await this.bucket.put(`${FOLDER}/${hash}`, Buffer.from(text));
  }

  remove(hash: string): Promise<void> {
    return this.bucket.remove(`${FOLDER}/${hash}`);
  }
}

import type { DurableStore } from "../../../core/backend.ts";
import { type Digest, sizeOf, verifyStream } from "../../../core/digest.ts";
import { type Bucket, mapRequests, objectName } from "./bucket.ts";
import { upload } from "./upload.ts";
import { writeOnce } from "./write-once.ts";

/** It asks only the bucket, so it is the same with Redis empty or down. */
export class S3DurableStore implements DurableStore {
  constructor(private readonly bucket: Bucket) {}

  async readStream(digest: Digest): Promise<AsyncIterable<Uint8Array> | undefined> {
    const chunks = await this.bucket.stream(objectName("cas", digest));
    return chunks && verifyStream(digest, chunks);
  }

  writeStream(digest: Digest, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    return upload(this.bucket, objectName("cas", digest), sizeOf(digest), verifyStream(digest, chunks));
  }

  async get(name: string): Promise<string | undefined> {
    return (await this.bucket.get(name))?.toString();
  }

  create(name: string, text: string): Promise<string> {
    return writeOnce(this.bucket, name, text);
  }

  async put(name: string, text: string): Promise<void> {
    await this.bucket.put(name, Buffer.from(text));
  }

  async remove(names: readonly string[]): Promise<void> {
    await mapRequests(names, (name) => this.bucket.remove(name));
  }

  list(folder: string): Promise<string[]> {
    return this.bucket.children(folder);
  }
}

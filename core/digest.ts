import * as crypto from "node:crypto";
import { CorruptBlobError } from "./errors.ts";

/** `<sha256 in lowercase hex>/<size in bytes>`. It is a string, so that it serves as a map key and as JSON. */
export type Digest = string & { readonly brand: "Digest" };

export interface Blob {
  readonly digest: Digest;
  readonly bytes: Uint8Array;
}

const DIGEST = /^[0-9a-f]{64}\/(0|[1-9][0-9]{0,14})$/;

export function isDigest(text: unknown): text is Digest {
  return typeof text === "string" && DIGEST.test(text);
}

/** Returns undefined unless the parts are a well-formed SHA-256 hash and size. */
export function toDigest(hash: string, sizeBytes: number | string): Digest | undefined {
  const text = `${hash}/${sizeBytes}`;
  return isDigest(text) ? text : undefined;
}

export function hashOf(digest: Digest): string {
  return digest.slice(0, 64);
}

export function sizeOf(digest: Digest): number {
  return Number(digest.slice(65));
}

export function sha256(content: Uint8Array | string): string {
  // crypto.hash exists from Node 20.12. It makes no native object, which is most of the cost for a short message.
  if (crypto.hash) return crypto.hash("sha256", content);
  return crypto.createHash("sha256").update(content).digest("hex");
}

export function digestOf(bytes: Uint8Array): Digest {
  return `${sha256(bytes)}/${bytes.length}` as Digest;
}

/** Returns the same memory as a Buffer, without copying it. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function blobOf(content: Uint8Array | string): Blob {
  const bytes = typeof content === "string" ? Buffer.from(content) : content;
  return { digest: digestOf(bytes), bytes };
}

/** The empty blob is present in every store, whether or not anyone wrote it. */
export const EMPTY_DIGEST: Digest = digestOf(new Uint8Array());

export async function digestOfStream(chunks: AsyncIterable<Uint8Array>): Promise<Digest> {
  const hash = crypto.createHash("sha256");
  let size = 0;
  for await (const chunk of chunks) {
    hash.update(chunk);
    size += chunk.length;
  }
  return `${hash.digest("hex")}/${size}` as Digest;
}

export function verifyBlob(blob: Blob): void {
  if (digestOf(blob.bytes) !== blob.digest) throw new CorruptBlobError(blob.digest);
}

/**
 * Passes the chunks on, and throws instead of yielding the last byte unless they match the digest.
 * So a consumer that commits once it has `size` bytes can never commit wrong content.
 */
export async function* verifyStream(
  digest: Digest,
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  const hash = crypto.createHash("sha256");
  let remaining = sizeOf(digest);
  let last: Uint8Array | undefined;
  for await (const chunk of chunks) {
    if (chunk.length === 0) continue;
    remaining -= chunk.length;
    if (remaining < 0) throw new CorruptBlobError(digest);
    hash.update(chunk);
    if (remaining === 0) last = chunk;
    else yield chunk;
  }
  if (remaining !== 0 || hash.digest("hex") !== hashOf(digest)) throw new CorruptBlobError(digest);
  if (last) yield last;
}

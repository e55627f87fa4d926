import type { IncomingMessage } from "node:http";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { HTTPException } from "hono/http-exception";
import type { BlobStore } from "../../../core/backend.ts";
import { type Digest, hashOf, sizeOf } from "../../../core/digest.ts";
import { CorruptBlobError } from "../../../core/errors.ts";
import type { TransferLimits } from "../../access/limits.ts";
import { openBlob } from "../byte-stream.ts";
import { spool, storeSpooled } from "../spool.ts";

const MAX_BODY_BYTES = 4 * 2 ** 30;

/** Anyone who may write to the cache chooses these bytes, so no browser may take them for a page. */
const OPAQUE = { "content-type": "application/octet-stream", "x-content-type-options": "nosniff" };

async function* limitedBody(request: IncomingMessage, limit: number): AsyncGenerator<Buffer> {
  const tooLarge = (): Error => new HTTPException(413, { message: `it may be at most ${limit} bytes` });
  if ((request.headers["content-encoding"] ?? "identity") !== "identity" || request.headers["content-range"])
    throw new HTTPException(415, { message: "send the whole content, with no Content-Encoding" });
  if (Number(request.headers["content-length"]) > limit) throw tooLarge();
  let size = 0;
  // The connection has to outlive a refusal, to carry it.
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > limit) throw tooLarge();
    yield chunk;
  }
}

export function readBody(request: IncomingMessage, limit: number): Promise<Buffer> {
  return buffer(limitedBody(request, limit));
}

export function bodyOf(request: IncomingMessage, limits: TransferLimits): AsyncIterable<Buffer> {
  return limitedBody(request, Math.min(MAX_BODY_BYTES, limits.maxBlobBytes));
}

export function storeBody(
  blobs: BlobStore,
  limits: TransferLimits,
  request: IncomingMessage,
  hash?: string,
): Promise<Digest> {
  return spool(bodyOf(request, limits), async (content) => {
    if (hash !== undefined && hashOf(content.digest) !== hash) throw new CorruptBlobError(hash);
    // Written even if an index lists it, so that sending a blob again always repairs it.
    await storeSpooled(blobs, limits, content);
    return content.digest;
  });
}

export function answerWith(body: Uint8Array | ReadableStream | null, size: number): Response {
  return new Response(body, { headers: { ...OPAQUE, "content-length": String(size) } });
}

/** If a large blob proves corrupt, the connection breaks before its last bytes. */
export async function answerWithBlob(blobs: BlobStore, digest: Digest): Promise<Response | undefined> {
  const chunks = await openBlob(blobs, digest);
  if (!chunks) return undefined;
  const body = Array.isArray(chunks)
    ? chunks[0]
    : Readable.toWeb(Readable.from(chunks, { objectMode: false }));
  return answerWith(body, sizeOf(digest));
}

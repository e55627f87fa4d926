import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { html } from "hono/html";
import { SMALL_BLOB_BYTES } from "../../core/blobs.ts";
import { compareBytes } from "../../core/paths.ts";
import type { Content } from "./content.ts";
import { METADATA, type RepoPath } from "./layout.ts";

/** Publishers and upstreams choose the bytes served, so a browser must not run them in the dashboard's origin. */
const SANDBOX_HEADERS = {
  "content-security-policy": "sandbox; default-src 'none'",
  "x-content-type-options": "nosniff",
  "cache-control": "private, no-cache",
};
const TEXT = "text/plain; charset=utf-8";

export function textResponse(status: number, text: string, headers: Record<string, string> = {}): Response {
  const length = String(Buffer.byteLength(text));
  return new Response(text, {
    status,
    headers: { ...SANDBOX_HEADERS, "content-type": TEXT, "content-length": length, ...headers },
  });
}

function typeOf(name: string): string {
  if (name === METADATA) return "application/xml";
  if (/\.(pom|xml|module|json|asc|txt)$/.test(name)) return TEXT;
  return /\.[jwe]ar$/.test(name) ? "application/java-archive" : "application/octet-stream";
}

export async function fileResponse(request: Request, name: string, content: Content): Promise<Response> {
  const { size, checksums, time } = content;
  const etag = `"${checksums.sha1}"`;
  const headers = new Headers({
    ...SANDBOX_HEADERS,
    ...(time && { "last-modified": new Date(time).toUTCString() }),
    etag,
    "accept-ranges": "bytes",
    // With these headers Maven need not ask for a checksum, during which the metadata could change.
    "x-checksum-sha1": checksums.sha1,
    "x-checksum-md5": checksums.md5,
    "x-checksum-sha256": checksums.sha256,
  });
  if (request.headers.get("if-none-match")?.includes(etag))
    return new Response(null, { status: 304, headers });
  const isUnchanged = (request.headers.get("if-range") ?? etag) === etag;
  const range = isUnchanged ? rangeOf(request.headers.get("range"), size) : undefined;
  const [start, end] = range ?? [0, size];
  if (range && start >= end)
    return textResponse(416, `the file has ${size} bytes\n`, { "content-range": `bytes */${size}` });
  if (range) headers.set("content-range", `bytes ${start}-${end - 1}/${size}`);
  headers.set("content-type", typeOf(name));
  headers.set("content-length", String(end - start));
  const init = { status: range ? 206 : 200, headers };
  if (request.method === "HEAD") return new Response(null, init);
  const chunks = slice(await content.open(), start, end);
  // A small file is read before the status is sent, so that damage to it is reported as an error.
  if (size <= SMALL_BLOB_BYTES) return new Response(await buffer(chunks), init);
  return new Response(Readable.toWeb(Readable.from(chunks, { objectMode: false })), init);
}

/** The end is exclusive. Undefined for anything but one well-formed range, as HTTP lets a server ignore it. */
function rangeOf(header: string | null, size: number): [start: number, end: number] | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? "") ?? [];
  if (!first) return last ? [Math.max(0, size - Number(last)), size] : undefined;
  if (!last) return [Number(first), size];
  return Number(last) < Number(first) ? undefined : [Number(first), Math.min(size, Number(last) + 1)];
}

/** Yields a range of a blob. A blob is verified at its end, so the last piece is held back until all is read. */
async function* slice(
  chunks: AsyncIterable<Uint8Array>,
  start: number,
  end: number,
): AsyncGenerator<Uint8Array> {
  let offset = 0;
  let held: Uint8Array | undefined;
  for await (const chunk of chunks) {
    const piece = chunk.subarray(Math.max(0, start - offset), Math.max(0, end - offset));
    offset += chunk.length;
    if (piece.length === 0) continue;
    if (held) yield held;
    held = piece;
  }
  if (held) yield held;
}

/** Ivy and Gradle take a link for an entry if its text is its target. */
export async function listingResponse(folder: RepoPath, names: readonly string[]): Promise<Response> {
  const title = `Index of /${folder.map((name) => `${name}/`).join("")}`;
  const links = [...(folder.length > 0 ? ["../"] : []), ...names.toSorted(compareBytes)].map(
    (name) => html`<a href="${encodeURI(name)}">${name}</a>${"\n"}`,
  );
  const page = await html`<!doctype html><title>${title}</title>
    <h1>${title}</h1>
    <pre>${links}</pre>`;
  return textResponse(200, String(page), {
    "content-type": "text/html; charset=utf-8",
    // The page keeps its origin, so that a browser sends credentials with the links. Scripts stay barred.
    "content-security-policy": "sandbox allow-same-origin allow-downloads; default-src 'none'",
  });
}

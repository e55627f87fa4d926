/*
 * The messages between the pool and a JVM. java/bygg/Channel.java is the other end.
 * Numbers are 32 bits, big-endian. A string is its length in bytes, then UTF-8.
 *
 *   request, on standard input:  id, class name, count, then for each argument: name, count, strings
 *   reply, on descriptor 3:      id, kind, length, bytes
 *
 * The answer to a tool's question is a request with the same id, no class name and one argument.
 * Replies have a descriptor of their own because anything in a JVM may write to standard output.
 */
import type { ToolCall } from "./request.ts";

export type Reply = { readonly id: number } & (
  | { readonly kind: "log"; readonly chunk: Uint8Array }
  | { readonly kind: "done"; readonly code: number }
  | { readonly kind: "refused"; readonly message: string }
  /** The JVM must take no other request, as this one left something behind. It comes before the request's last reply. */
  | { readonly kind: "retiring" }
  | { readonly kind: "question"; readonly text: string }
);

const HEADER_BYTES = 12;

export function encodeRequest(id: number, job: ToolCall): Buffer {
  const entries = Object.entries(job.arguments);
  const parts = [int(id), ...text(job.className), int(entries.length)];
  for (const [name, value = []] of entries) {
    const values = typeof value === "string" ? [value] : value;
    parts.push(...text(name), int(values.length));
    for (const item of values) parts.push(...text(item));
  }
  return Buffer.concat(parts);
}

function int(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

function text(value: string): Buffer[] {
  const bytes = Buffer.from(value);
  return [int(bytes.length), bytes];
}

export class ReplyDecoder {
  #rest: Buffer = Buffer.alloc(0);

  /** The bytes of a reply that is not complete yet. */
  get held(): number {
    return this.#rest.length;
  }

  /** The replies that this chunk completes. */
  *decode(chunk: Buffer): Generator<Reply> {
    this.#rest = Buffer.concat([this.#rest, chunk]);
    while (this.#rest.length >= HEADER_BYTES) {
      const frame = this.#rest;
      const end = HEADER_BYTES + frame.readUInt32BE(8);
      if (frame.length < end) return;
      this.#rest = frame.subarray(end);
      yield toReply(frame.readInt32BE(0), frame.readInt32BE(4), frame.subarray(HEADER_BYTES, end));
    }
  }
}

function toReply(id: number, kind: number, body: Buffer): Reply {
  if (kind === 0) return { id, kind: "log", chunk: body };
  if (kind === 1) return { id, kind: "done", code: Number(body.toString()) };
  if (kind === 2) return { id, kind: "refused", message: body.toString() };
  return kind === 3 ? { id, kind: "retiring" } : { id, kind: "question", text: body.toString() };
}

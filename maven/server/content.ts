import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { type Digest, sizeOf } from "../../core/digest.ts";
import { type Checksums, checksumsOf } from "./checksums.ts";
import type { FileRecord } from "./records.ts";

/** What is served at a path. */
export interface Content {
  readonly size: number;
  readonly checksums: Checksums;
  readonly time?: string;
  /** The caller must iterate it. */
  open(): Promise<AsyncIterable<Uint8Array>>;
}

export function contentOfBytes(bytes: Uint8Array): Content {
  return { size: bytes.length, checksums: checksumsOf(bytes), open: async () => Readable.from([bytes]) };
}

export function contentOfRecord(
  { digest, checksums, time }: FileRecord,
  open: (digest: Digest) => Promise<AsyncIterable<Uint8Array>>,
): Content {
  return { size: sizeOf(digest), checksums, time, open: () => open(digest) };
}

export async function bytesOf(content: Content): Promise<Buffer> {
  return buffer(await content.open());
}

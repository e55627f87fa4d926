import { inflateRawSync } from "node:zlib";
import yauzl from "yauzl";
import { messageOf, UsageError } from "../core/errors.ts";

export type ZipEntry = yauzl.Entry;

const STORED = 0;
const LOCAL_HEADER_BYTES = 30;
const MAX_ENTRY_BYTES = 1 << 30;

/** Lists an archive's entries. Bytes that are not a zip archive have none. */
export function zipEntriesOf(zip: Buffer): Promise<ZipEntry[]> {
  return new Promise((resolve) => {
    yauzl.fromBuffer(zip, { decodeStrings: false }, (error, opened) => {
      if (error) return resolve([]);
      const entries: ZipEntry[] = [];
      opened.on("entry", (entry: ZipEntry) => entries.push(entry));
      opened.on("end", () => resolve(entries)).on("error", () => resolve(entries));
    });
  });
}

export function zipEntryName(entry: ZipEntry): string {
  return (entry.fileName as unknown as Buffer).toString();
}

/** Returns an entry's bytes as the archive stores them, whether compressed or not. */
export function storedBytesOf(zip: Buffer, entry: ZipEntry): Buffer {
  const at = entry.relativeOffsetOfLocalHeader;
  if (at + LOCAL_HEADER_BYTES > zip.length) throw damaged(entry, "it starts beyond the end of the archive");
  const start = at + LOCAL_HEADER_BYTES + zip.readUInt16LE(at + 26) + zip.readUInt16LE(at + 28);
  return zip.subarray(start, start + entry.compressedSize);
}

export function contentOf(zip: Buffer, entry: ZipEntry): Buffer {
  const stored = storedBytesOf(zip, entry);
  if (entry.compressionMethod === STORED) return stored;
  try {
    return inflateRawSync(stored, { maxOutputLength: MAX_ENTRY_BYTES });
  } catch (error) {
    throw damaged(entry, messageOf(error));
  }
}

function damaged(entry: ZipEntry, cause: string): UsageError {
  return new UsageError(`the zip entry ${zipEntryName(entry)} is damaged: ${cause}`);
}

/** Maps the name of each entry to a function that reads its content. */
export async function openZip(zip: Buffer): Promise<Map<string, () => Buffer>> {
  return new Map(
    (await zipEntriesOf(zip)).map((entry) => [zipEntryName(entry), () => contentOf(zip, entry)]),
  );
}

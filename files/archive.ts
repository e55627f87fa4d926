import { once } from "node:events";
import { gunzipSync } from "node:zlib";
import { Parser, type ReadEntry } from "tar";
import { contentOf, zipEntriesOf, zipEntryName } from "./zip.ts";

/** A file, in a folder or an archive. */
export interface ArchiveEntry {
  read(): Buffer;
  /** What must be equal besides the content, in words. */
  readonly traits: string;
  readonly time?: number;
  readonly owner?: string;
}

/** In the archive's order. */
export type ArchiveEntries = Map<string, ArchiveEntry>;

/**
 * Most archives are recognised by their first bytes. A file with one of these names is tried whatever it starts with.
 */
const ARCHIVE_NAME = /\.([jwer]ar|zip|tar(\.\w+)?|tgz|tbz2|txz)$/;
/** The number of bytes that `isArchive` needs. */
export const HEAD_BYTES = 262;

const ZIP_MARK = "PK\x03\x04";

const hasAt = (bytes: Buffer, at: number, mark: string): boolean =>
  bytes.toString("latin1", at, at + mark.length) === mark;
const isZip = (bytes: Buffer): boolean => hasAt(bytes, 0, ZIP_MARK);
const isGzip = (bytes: Buffer): boolean => hasAt(bytes, 0, "\x1f\x8b");
const isTar = (bytes: Buffer): boolean => hasAt(bytes, 257, "ustar");

export function isArchive(name: string, head: Buffer): boolean {
  return ARCHIVE_NAME.test(name) || isZip(head) || isGzip(head) || isTar(head);
}

/** Undefined for what is no archive, is damaged, or is compressed in a way that Node cannot read. */
export async function openArchive(name: string, bytes: Buffer): Promise<ArchiveEntries | undefined> {
  if (!isArchive(name, bytes)) return undefined;
  try {
    if (!isGzip(bytes)) return await (isTar(bytes) ? openTar(bytes) : openZip(bytes));
    const plain = gunzipSync(bytes);
    if (isTar(plain)) return await openTar(plain);
    return new Map([["(content)", { read: () => plain, traits: "", time: bytes.readUInt32LE(4) }]]);
  } catch {
    return undefined;
  }
}

async function openZip(bytes: Buffer): Promise<ArchiveEntries | undefined> {
  // After a launch script, offsets count from the start of the file or from the end of the script.
  const whole = await zipEntriesOf(bytes);
  const skipped = whole.length > 0 ? 0 : Math.max(0, bytes.indexOf(ZIP_MARK));
  const zip = bytes.subarray(skipped);
  const listed = skipped > 0 ? await zipEntriesOf(zip) : whole;
  if (listed.length === 0) return undefined;
  const entries: ArchiveEntries = new Map();
  const start = listed.reduce((least, entry) => Math.min(least, entry.relativeOffsetOfLocalHeader), Infinity);
  const script = bytes.subarray(0, skipped + start);
  if (script.length > 0) add(entries, "(launch script)", { read: () => script, traits: "" });
  for (const entry of listed) {
    // A launcher can load a nested jar only if it is stored.
    const method = entry.compressionMethod === 0 ? "stored" : "compressed";
    add(entries, zipEntryName(entry), {
      read: () => contentOf(zip, entry),
      traits: `mode ${(entry.externalFileAttributes >>> 16).toString(8)}, ${method}`,
      time: entry.lastModFileDate * 0x10000 + entry.lastModFileTime,
    });
  }
  return entries;
}

async function openTar(tar: Buffer): Promise<ArchiveEntries> {
  const entries: ArchiveEntries = new Map();
  const onReadEntry = (entry: ReadEntry): void => {
    const chunks: Buffer[] = [];
    entry.on("data", (chunk) => chunks.push(chunk));
    add(entries, entry.path, {
      read: () => Buffer.concat(chunks),
      traits: `mode ${entry.mode?.toString(8)}, ${entry.type}${entry.linkpath ? ` to ${entry.linkpath}` : ""}`,
      time: entry.mtime?.getTime(),
      owner: [entry.uid, entry.gid, entry.uname, entry.gname].join(),
    });
  };
  const parser = new Parser({ strict: true, onReadEntry });
  const ended = once(parser, "end");
  parser.end(tar);
  await ended;
  return entries;
}

/** An archive may hold a name several times. */
function add(entries: ArchiveEntries, name: string, entry: ArchiveEntry): void {
  let key = name;
  for (let copy = 2; entries.has(key); copy++) key = `${name} (copy ${copy})`;
  entries.set(key, entry);
}

/** Whether the entries that both archives have are in the same order. */
export function haveSameOrder(one: ArchiveEntries, two: ArchiveEntries): boolean {
  const shared = [...two.keys()].filter((name) => one.has(name));
  return [...one.keys()].filter((name) => two.has(name)).every((name, i) => name === shared[i]);
}

/** The number of items with which both start, which is where they first differ. */
export function commonLength<T>(a: ArrayLike<T>, b: ArrayLike<T>): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}

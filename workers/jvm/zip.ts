import { createHash } from "node:crypto";
import * as fs from "node:fs";
import CRC32 from "crc-32";
import { LRUCache } from "lru-cache";
import { deflateRaw } from "pako";
import { StepError } from "../../core/failure.ts";
import { yieldToEventLoop } from "../../files/system.ts";

/*
 * Writes zip files whose bytes are the same on every machine. A reproducible jar must have the checksum that other
 * build tools give it, and no zip library lets its caller choose all the header fields that this takes.
 */

export interface Entry {
  /** A folder's name ends in a slash. */
  readonly name: string;
  /** It includes the type of file, as in `stat`. */
  readonly mode: number;
  read(): Buffer;
}

export interface ZipOptions {
  /** The time of every entry, in milliseconds. It is written as its clock time in UTC. */
  readonly time?: number;
  readonly compress?: "never" | "always" | "if-smaller";
  /** Whether the headers are those of Apache Commons Compress, which hold the entries' modes. */
  readonly hasModes?: boolean;
  /** The message for a file that would pass 4 GB. */
  readonly tooLarge?: string;
}

export const MODE = { file: 0o100644, folder: 0o40755, link: 0o120755 };

interface Packed {
  readonly bytes: Buffer;
  readonly crc: number;
}

const [LOCAL, CENTRAL, END, END64, LOCATOR64] = [0x04034b50, 0x02014b50, 0x06054b50, 0x06064b50, 0x07064b50];
const [STORED, DEFLATED] = [0, 8];
const [NEEDS_STORED, NEEDS_DEFLATED, NEEDS_ZIP64] = [10, 20, 45];
const [MADE_ON_DOS, MADE_ON_UNIX] = [0x0014, 0x0314];
const UTF8_NAMES = 0x800;
const DOS_FOLDER = 0x10;
const [MAX_ENTRIES, MAX_BYTES] = [0xffff, 0xfffffffe];
const [END_BYTES, END64_BYTES, CENTRAL_BYTES] = [22, 56, 46];
const BATCH_BYTES = 1 << 20;
/** In January, a reader's time zone could push the date before the format's epoch. */
const DEFAULT_TIME = Date.UTC(1980, 1, 1);
const EMPTY = Buffer.alloc(0);

/** Compressed entries, by their hash. An edit leaves nearly all of a jar as it was, and hashing is far quicker. */
const recent = new LRUCache<string, Packed>({
  maxSize: 48 << 20,
  sizeCalculation: ({ bytes }) => bytes.length + 200,
});

export function fileEntry(name: string, read: () => Buffer): Entry {
  return { name, mode: MODE.file, read };
}

/** `name` has no slash at its end. */
export function folderEntry(name: string): Entry {
  return { name: `${name}/`, mode: MODE.folder, read: () => EMPTY };
}

/** The file must not exist yet. Only one entry's content is read at a time. */
export async function writeZip(
  file: string,
  entries: readonly Entry[],
  { time = DEFAULT_TIME, compress = "never", hasModes = false, tooLarge }: ZipOptions = {},
): Promise<void> {
  const out = fs.openSync(file, "wx");
  try {
    const directory: Buffer[] = [];
    const stamp = dosTime(time);
    let batch: Buffer[] = [];
    let [offset, written] = [0, 0];
    for (const entry of entries) {
      const isFolder = entry.name.endsWith("/");
      const [name, content] = [Buffer.from(entry.name), entry.read()];
      const packed = compress === "never" || isFolder ? undefined : compressed(content);
      const isDeflated = packed && (compress === "always" || packed.bytes.length < content.length);
      const { bytes, crc } = isDeflated ? packed : { bytes: content, crc: crcOf(content) };
      const shared = fields(
        [2, isDeflated || !hasModes ? NEEDS_DEFLATED : NEEDS_STORED],
        [2, UTF8_NAMES],
        [2, isDeflated ? DEFLATED : STORED],
        [4, stamp],
        [4, crc],
        [4, bytes.length],
        [4, content.length],
        [2, name.length],
        [2, 0],
      );
      const attributes = hasModes ? entry.mode * 0x10000 + (isFolder ? DOS_FOLDER : 0) : 0;
      directory.push(
        fields([4, CENTRAL], [2, hasModes ? MADE_ON_UNIX : MADE_ON_DOS]),
        shared,
        fields([6, 0], [4, attributes], [4, offset]),
        name,
      );
      batch.push(fields([4, LOCAL]), shared, name, bytes);
      offset += 4 + shared.length + name.length + bytes.length;
      if (offset > MAX_BYTES) throw new StepError(tooLarge ?? `${file} would be larger than 4 GB`);
      if (offset - written > BATCH_BYTES) {
        fs.writeFileSync(out, Buffer.concat(batch));
        [batch, written] = [[], offset];
      }
      await yieldToEventLoop();
    }
    const central = Buffer.concat(directory);
    fs.writeFileSync(out, Buffer.concat([...batch, central, endOf(entries.length, central.length, offset)]));
  } finally {
    fs.closeSync(out);
  }
}

/** Gives one time to all entries of a zip file that has no comment. */
export function restamp(zip: Buffer, time: number): void {
  const stamp = dosTime(time);
  let at = zip.readUInt32LE(zip.length - END_BYTES + 16);
  while (zip.readUInt32LE(at) === CENTRAL) {
    zip.writeUInt32LE(stamp, at + 12);
    zip.writeUInt32LE(stamp, zip.readUInt32LE(at + 42) + 10);
    at += CENTRAL_BYTES + zip.readUInt16LE(at + 28) + zip.readUInt16LE(at + 30) + zip.readUInt16LE(at + 32);
  }
}

/** pako is a port of the original zlib, which a JDK uses. Node's zlib is a fork, whose output differs between processors. */
function compressed(content: Buffer): Packed {
  const key = createHash("sha256").update(content).digest("base64");
  const packed = recent.get(key) ?? {
    bytes: Buffer.from(deflateRaw(content, { legacyHash: true })),
    crc: crcOf(content),
  };
  recent.set(key, packed);
  return packed;
}

function crcOf(bytes: Buffer): number {
  return CRC32.buf(bytes) >>> 0;
}

function dosTime(milliseconds: number): number {
  const time = new Date(milliseconds);
  const day = ((time.getUTCFullYear() - 1980) << 9) | ((time.getUTCMonth() + 1) << 5) | time.getUTCDate();
  return (
    day * 0x10000 + ((time.getUTCHours() << 11) | (time.getUTCMinutes() << 5) | (time.getUTCSeconds() >> 1))
  );
}

function endOf(count: number, size: number, offset: number): Buffer {
  const short = Math.min(count, MAX_ENTRIES);
  const end = fields([4, END], [4, 0], [2, short], [2, short], [4, size], [4, offset], [2, 0]);
  if (count < MAX_ENTRIES) return end;
  const wide = fields(
    [4, END64],
    [8, END64_BYTES - 12],
    [2, NEEDS_ZIP64],
    [2, NEEDS_ZIP64],
    [8, 0],
    [8, count],
    [8, count],
    [8, size],
    [8, offset],
  );
  return Buffer.concat([wide, fields([4, LOCATOR64], [4, 0], [8, offset + size], [4, 1]), end]);
}

function fields(...all: (readonly [bytes: number, value: number])[]): Buffer {
  const record = Buffer.alloc(all.reduce((sum, [bytes]) => sum + bytes, 0));
  let at = 0;
  for (const [bytes, value] of all) {
    record.writeUIntLE(value, at, Math.min(bytes, 6));
    at += bytes;
  }
  return record;
}

import { createHash } from "node:crypto";
import * as fs from "node:fs";
import CRC32 from "crc-32";
import { LRUCache } from "lru-cache";
import { deflateRaw } from "pako";
import { StepError } from "../../core/failure.ts";
import { breathe } from "../../files/system.ts";

/*
 * Writes a zip file with the same fields as Maven's archiver, which no zip library lets one choose. So a
 * reproducible jar has the checksum that Maven's has.
 */

export interface Entry {
  /** That of a folder ends in a slash. */
  readonly name: string;
  /** With the type of file, as in `stat`. */
  readonly mode: number;
  read(): Buffer;
}

interface Packed {
  readonly bytes: Buffer;
  readonly crc: number;
}

const [LOCAL, CENTRAL, END, END64, LOCATOR64] = [0x04034b50, 0x02014b50, 0x06054b50, 0x06064b50, 0x07064b50];
const [STORED, DEFLATED] = [0, 8];
const [NEEDS_STORED, NEEDS_DEFLATED, NEEDS_ZIP64] = [10, 20, 45];
const MADE_ON_UNIX = 0x0314;
const UTF8_NAMES = 0x800;
const DOS_FOLDER = 0x10;
const [MOST_ENTRIES, MOST_BYTES] = [0xffff, 0xfffffffe];
const [END_BYTES, END64_BYTES, CENTRAL_BYTES] = [22, 56, 46];
const BATCH_BYTES = 1 << 20;

/** By the hash of the content. After an edit nearly all of a jar is as it was, and to hash is far quicker. */
const recent = new LRUCache<string, Packed>({
  maxSize: 48 << 20,
  sizeCalculation: ({ bytes }) => bytes.length + 200,
});

/** Every entry gets the one time, in milliseconds, as its clock time in UTC. */
export async function writeZip(
  file: string,
  entries: readonly Entry[],
  time: number,
  compress: boolean,
): Promise<void> {
  const out = fs.openSync(file, "wx");
  try {
    const directory: Buffer[] = [];
    const stamp = dosTime(time);
    let batch: Buffer[] = [];
    let [offset, written] = [0, 0];
    for (const entry of entries) {
      const isFolder = entry.name.endsWith("/");
      const isDeflated = compress && !isFolder;
      const [name, content] = [Buffer.from(entry.name), entry.read()];
      const { bytes, crc } = isDeflated ? compressed(content) : { bytes: content, crc: crcOf(content) };
      const shared = fields(
        [2, isDeflated ? NEEDS_DEFLATED : NEEDS_STORED],
        [2, UTF8_NAMES],
        [2, isDeflated ? DEFLATED : STORED],
        [4, stamp],
        [4, crc],
        [4, bytes.length],
        [4, content.length],
        [2, name.length],
        [2, 0],
      );
      const attributes = entry.mode * 0x10000 + (isFolder ? DOS_FOLDER : 0);
      directory.push(
        fields([4, CENTRAL], [2, MADE_ON_UNIX]),
        shared,
        fields([6, 0], [4, attributes], [4, offset]),
        name,
      );
      batch.push(fields([4, LOCAL]), shared, name, bytes);
      offset += 4 + shared.length + name.length + bytes.length;
      if (offset > MOST_BYTES)
        throw new StepError("the jar would be larger than 4 GB; set the property bygg.delegate to jar");
      if (offset - written > BATCH_BYTES) {
        fs.writeFileSync(out, Buffer.concat(batch));
        [batch, written] = [[], offset];
      }
      await breathe();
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

function compressed(content: Buffer): Packed {
  const key = createHash("sha256").update(content).digest("base64");
  const packed = recent.get(key) ?? { bytes: deflate(content), crc: crcOf(content) };
  recent.set(key, packed);
  return packed;
}

/** A JDK compresses with the original zlib. Node's is a fork, whose output differs even between processors. */
function deflate(content: Buffer): Buffer {
  return Buffer.from(deflateRaw(content, { legacyHash: true }));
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
  const short = Math.min(count, MOST_ENTRIES);
  const end = fields([4, END], [4, 0], [2, short], [2, short], [4, size], [4, offset], [2, 0]);
  if (count < MOST_ENTRIES) return end;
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

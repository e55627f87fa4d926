import { createHash } from "node:crypto";
import * as fs from "node:fs";
import type { Digest } from "../../core/digest.ts";
import { decodeText } from "../../core/text.ts";
import { type Algorithm, DIGITS } from "./algorithms.ts";

export interface Checksum {
  readonly algorithm: Algorithm;
  readonly hex: string;
}

const HEAD_BYTES = 1024;
/** A zip's closing record may be followed by a comment of up to 64 KiB. */
const TAIL_BYTES = 66_000;
const ZIP_END = Buffer.from([0x50, 0x4b, 5, 6]);

/** The sum in a checksum file, which may also hold a file's name. Undefined if it is something else. */
export function checksumIn(bytes: Uint8Array, algorithm: Algorithm): Checksum | undefined {
  const text = decodeText(bytes.subarray(0, HEAD_BYTES));

  const hex = new RegExp(`(?<![\\w-])[0-9a-f]{${DIGITS[algorithm]}}(?![\\w-])`, "i").exec(text)?.[0];
  return hex && !text.includes("<") ? { algorithm, hex: hex.toLowerCase() } : undefined;
}

export interface Inspection {
  readonly digest: Digest;
  /** Why the file is plainly not what its name says, if it is not. */
  readonly damage?: string;
  /** How the file differs from its checksum, if it does. */
  readonly mismatch?: string;
}

/** Reads a file once, in bounded memory. `name` is its name in a repository. */
export function inspectFile(path: string, name: string, checksum: Checksum | undefined): Inspection {
  const [sha256, other] = [createHash("sha256"), checksum && createHash(checksum.algorithm)];
  const fd = fs.openSync(path, "r");
  try {
    const { size } = fs.fstatSync(fd);
    const part = (from: number, length: number): Buffer => {
      const buffer = Buffer.allocUnsafe(Math.min(length, size - from));
      return buffer.subarray(0, fs.readSync(fd, buffer, 0, buffer.length, from));
    };
    for (let from = 0; from < size; from += 1 << 20) {
      const chunk = part(from, 1 << 20);
      sha256.update(chunk);
      other?.update(chunk);
    }
    const actual = other?.digest("hex");
    const matchesChecksum = checksum !== undefined && actual === checksum.hex;
    const head = part(0, HEAD_BYTES);
    return {
      digest: `${sha256.digest("hex")}/${size}` as Digest,
      damage: isWebPage(head, name)
        ? "it is a web page, perhaps an error or a login form"
        : !matchesChecksum && isCutShort(head, part(Math.max(0, size - TAIL_BYTES), TAIL_BYTES), name)
          ? "it is cut short, or is not that kind of file"
          : undefined,
      mismatch:
        checksum && !matchesChecksum
          ? `its ${checksum.algorithm} checksum is ${actual}, but should be ${checksum.hex}`
          : undefined,
    };
  } finally {
    fs.closeSync(fd);
  }
}

function isWebPage(head: Buffer, name: string): boolean {
  const start = head
    .toString("latin1")
    .replace(/^\xef\xbb\xbf/, "")
    .replace(/<\?.*?\?>|<!--.*?-->/gs, "");
  return /^\s*<(!doctype\s+html|html|head|body|h1)\b/i.test(start) && !/\.x?html?$/.test(name);
}

function isCutShort(head: Buffer, tail: Buffer, name: string): boolean {
  if (head.toString("latin1", 0, 4) === "PK\x03\x04") return !tail.includes(ZIP_END);
  if (!/\.pom$|^maven-metadata.*\.xml$/.test(name)) return false;
  // Without its NULs, UTF-16 reads as ASCII.
  return !/<\/(project|model|mixin|metadata)\s*>|<(project|mixin|metadata)\b[^>]*\/>/.test(
    tail.toString("latin1").replaceAll("\0", ""),
  );
}

import { createHash } from "node:crypto";
import * as fs from "node:fs";
import type { Digest } from "../core/digest.ts";
import { readStateMap, statIfPresent, writeAtomically } from "./system.ts";

const buffer = Buffer.allocUnsafeSlow(1 << 20);

/** Hashes a file in bounded memory. */
export function hashFileSync(path: string): Digest {
  const hash = createHash("sha256");
  const fd = fs.openSync(path, "r");
  try {
    let size = 0;
    for (let read; (read = fs.readSync(fd, buffer, 0, buffer.length, null)) > 0;) {
      hash.update(buffer.subarray(0, read));
      size += read;
    }
    return `${hash.digest("hex")}/${size}` as Digest;
  } finally {
    fs.closeSync(fd);
  }
}

/** Identifies a file's version. An edit can restore size and mtime, but no program can set the change time. */
export function signatureOf(stats: fs.Stats): string {
  return `${stats.size}:${stats.mtimeMs}:${stats.ctimeMs}:${stats.ino}`;
}

export const SETTLING_MS = 25;

/**
 * Whether a file is old enough for its signature to be trusted. Within one tick of the file system's clock it could
 * change again and keep the signature. A time in whole seconds shows a coarse clock; others tick at least every 10 ms.
 */
export function isSettled(stats: fs.Stats, now: number): boolean {
  return stats.ctimeMs < now - (stats.ctimeMs % 1000 === 0 ? 2100 : SETTLING_MS);
}

type Entry = readonly [signature: string, digest: Digest];

/** A cache of file digests. An entry is used for as long as its file provably has not changed. */
export class Hasher {
  private readonly entries: Map<string, Entry>;
  private readonly sizeAtLoad: number;
  private changed = false;

  /** The cache is saved in `file`. Without one, it lasts only as long as this process. */
  constructor(private readonly file?: string) {
    this.entries = file === undefined ? new Map<string, Entry>() : readStateMap(file);
    this.sizeAtLoad = this.entries.size;
  }

  /** Returns a file's digest. `stats` must be fresh, and of the file itself rather than a link to it. */
  readonly digest = (path: string, stats: fs.Stats): Digest => {
    const signature = signatureOf(stats);
    const known = this.entries.get(path);
    if (known?.[0] === signature) return known[1];
    const settled = isSettled(stats, Date.now());
    const digest = hashFileSync(path);
    if (settled) {
      this.entries.set(path, [signature, digest]);
      this.changed = true;
    }
    return digest;
  };

  save(): void {
    if (!this.changed || this.file === undefined) return;
    // Deleted files are dropped only once the cache has grown, which is enough to keep it in proportion to the project.
    if (this.entries.size > this.sizeAtLoad * 1.1) {
      for (const path of this.entries.keys()) if (!statIfPresent(path)) this.entries.delete(path);
    }
    writeAtomically(this.file, JSON.stringify([...this.entries]));
    this.changed = false;
  }
}

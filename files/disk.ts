import { statfsSync } from "node:fs";
import { ifVisible } from "./system.ts";

/** With less free space than this, a disk is full. */
export const LEAST_FREE_BYTES = 64 << 10;

/** A file system that states no size, or cannot be asked, counts as endless. One without free inodes is full. */
export function freeBytesIn(dir: string): number {
  const { bavail = 0, bsize = 0, blocks = 0, files = 0, ffree = 0 } = ifVisible(() => statfsSync(dir)) ?? {};
  return files > 0 && ffree === 0 ? 0 : blocks > 0 ? bavail * bsize : Infinity;
}

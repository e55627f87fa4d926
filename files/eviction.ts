import * as fs from "node:fs";
import { dirname } from "node:path";
import { Ages, type Evicted } from "../core/retention.ts";
import { ifPresent, lstatIfPresent, temporaryIn, USE_PRECISION_MS, yieldToEventLoop } from "./system.ts";

/** Each file takes at least a block of the disk, however small it is. */
const BLOCK_BYTES = 4096;
/** A temporary file that has not been written for this long was left by a process that died. */
const ABANDONED_MS = 3600_000;

export function diskUsageOf(size: number): number {
  return Math.max(1, Math.ceil(size / BLOCK_BYTES)) * BLOCK_BYTES;
}

async function eachFile(dir: string, visit: (path: string, stats: fs.Stats) => void): Promise<void> {
  for (const name of ifPresent(() => fs.readdirSync(dir)) ?? []) {
    const path = `${dir}/${name}`;
    const stats = lstatIfPresent(path);
    if (stats?.isDirectory()) await eachFile(path, visit);
    else if (stats && !name.endsWith(".tmp")) visit(path, stats);
    else if (stats && stats.ctimeMs < Date.now() - ABANDONED_MS) fs.rmSync(path, { force: true });
    await yieldToEventLoop();
  }
}

/** Deletes the least recently used files until the folders fit in `maxBytes`, but none used since the time `floor`. */
export async function evictFiles(dirs: readonly string[], maxBytes: number, floor: number): Promise<Evicted> {
  const ages = new Ages(Date.now());
  for (const dir of dirs) await eachFile(dir, (_, stats) => ages.add(stats.mtimeMs, diskUsageOf(stats.size)));
  const cutoff = ages.cutoff(maxBytes, floor - USE_PRECISION_MS);
  let [objects, bytes] = [0, 0];
  for (const dir of cutoff === undefined ? [] : dirs) {
    await eachFile(dir, (path, stats) => {
      if (stats.mtimeMs >= cutoff! || !removeUnlessUsed(path, cutoff!)) return;
      objects++;
      bytes += diskUsageOf(stats.size);
    });
  }
  return { objects, bytes, bytesLeft: ages.total - bytes };
}

/** The file is moved aside before its time is read. No use can be recorded after the move, so none is missed. */
function removeUnlessUsed(path: string, cutoff: number): boolean {
  const aside = temporaryIn(dirname(path));
  const stats = ifPresent(() => (fs.renameSync(path, aside), fs.lstatSync(aside)));
  if (!stats) return false;
  if (stats.mtimeMs < cutoff) fs.unlinkSync(aside);
  else fs.renameSync(aside, path);
  return stats.mtimeMs < cutoff;
}

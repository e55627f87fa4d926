import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { codeOf } from "../core/errors.ts";
import { joinBytes } from "./raw-names.ts";

/*
 * Helpers for the file system. Small files are handled with synchronous calls, which cost a fraction of a trip to the
 * thread pool. Loops over many files call `yieldToEventLoop`, so that timers and sockets are still served.
 */

let lastYield = 0;

export async function yieldToEventLoop(): Promise<void> {
  if (performance.now() - lastYield < 20) return;
  await new Promise((resolve) => setImmediate(resolve));
  lastYield = performance.now();
}

/** Returns the result of a file operation, or undefined if there is no such file. */
export function ifPresent<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch (error) {
    return unlessAbsent(error);
  }
}

function unlessAbsent(error: unknown): undefined {
  if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
  throw error;
}

export function lstatIfPresent(path: string): fs.Stats | undefined {
  return ifPresent(() => fs.lstatSync(path, { throwIfNoEntry: false }));
}

/** Follows links. A dangling or looping link counts as absent. */
export function statIfPresent(path: string): fs.Stats | undefined {
  try {
    return ifPresent(() => fs.statSync(path, { throwIfNoEntry: false }));
  } catch (error) {
    if (codeOf(error) === "ELOOP") return undefined;
    throw error;
  }
}

/** A cached file's modification time records its last use, but may lag behind that use by this much. */
export const USE_PRECISION_MS = 60_000;

/** Records a use of a cached file and returns its stats, or undefined if it is absent or has just been evicted. */
export function recordFileUse(path: string): fs.Stats | undefined {
  const stats = statIfPresent(path);
  const now = Date.now();
  if (!stats || now - stats.mtimeMs < USE_PRECISION_MS) return stats;
  try {
    fs.utimesSync(path, now / 1000, now / 1000);
  } catch (error) {
    // A store that cannot be written can still be read.
    if (codeOf(error) === "ENOENT") return undefined;
  }
  return stats;
}

export function isExecutable(stats: fs.Stats): boolean {
  return (stats.mode & 0o100) !== 0;
}

const temporaryPrefix = `.bygg-${randomBytes(6).toString("hex")}-${process.pid}-`;
let temporaries = 0;
/** The temporary names of release 0.1.0 have no process id. */
const TEMPORARY_NAME = /^\.bygg-[0-9a-f]+-(?:(\d+)-)?\d+\.tmp$/;
const LONGEST_WRITE_MS = 3600_000;

/** Returns an unused path in a folder, from which a finished file can be renamed into place. */
export function temporaryIn(dir: string): string {
  return join(dir, `${temporaryPrefix}${temporaries++}.tmp`);
}

/** Whether a name comes from `temporaryIn`. A file or folder with such a name is never an input. */
export function isTemporaryName(name: string): boolean {
  return TEMPORARY_NAME.test(name);
}

/** Deletes a temporary file or folder whose writer was killed. Any other path is left alone. */
export function removeIfAbandoned(path: string): void {
  const [name, pid] = TEMPORARY_NAME.exec(basename(path)) ?? [];
  const stats = name === undefined ? undefined : lstatIfPresent(path);
  if (!stats) return;
  // The process id may have been reused since, so the file's age counts too.
  const isOld = Date.now() - stats.mtimeMs > LONGEST_WRITE_MS;
  if (isOld || (pid !== undefined && !isAlive(Number(pid))))
    ifVisible(() => fs.rmSync(path, { recursive: true, force: true }));
}

/** Runs an operation that makes `path`, creating its folder if that turns out to be needed. */
export function withParent<T>(path: string, operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    fs.mkdirSync(dirname(path), { recursive: true });
    return operation();
  }
}

/** Writes a file so that readers see the old content or the new, never a part. */
export function writeAtomically(path: string, content: string | Uint8Array): void {
  const temporary = temporaryIn(dirname(path));
  try {
    withParent(path, () => fs.writeFileSync(temporary, content));
    fs.renameSync(temporary, path);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw Object.assign(error as Error, { path });
  }
}

/** Reads a JSON file of state that can be rebuilt. A damaged file counts as absent. */
export function readState<T>(path: string): T | undefined {
  const text = ifPresent(() => fs.readFileSync(path, "utf8"));
  return text === undefined ? undefined : ifVisible(() => JSON.parse(text) as T);
}

/** Like `readState`, for a file that holds a Map's entries. */
export function readStateMap<T>(path: string): Map<string, T> {
  const entries = readState<[string, T][]>(path);
  return new Map(Array.isArray(entries) ? entries : []);
}

/** Any name still fits after a path of this length, also within macOS's limit of 1,024 bytes. */
const LONGEST_FOLDER_PATH = 750;

/**
 * Removes whatever is at a path, never following a link, even where a command left folders read-only, names that are
 * not UTF-8, or paths longer than the system takes. A folder that lies too deep is first moved to the top.
 */
export async function removeTree(path: string | Buffer): Promise<void> {
  const top = Buffer.from(path);
  const moved: Buffer[] = [];
  async function remove(at: Buffer, depth: number): Promise<void> {
    const stats = ifPresent(() => fs.lstatSync(at, { throwIfNoEntry: false }));
    if (!stats?.isDirectory()) return stats && ifPresent(() => fs.unlinkSync(at));
    if ((stats.mode & 0o700) !== 0o700) fs.chmodSync(at, 0o700);
    if (depth > 1 && at.length > LONGEST_FOLDER_PATH) {
      const nearer = joinBytes(top, Buffer.from(temporaryIn("")));
      ifPresent(() => fs.renameSync(at, nearer));
      return void moved.push(nearer);
    }
    for (const entry of ifPresent(() => fs.readdirSync(at, { encoding: "buffer", withFileTypes: true })) ??
      []) {
      const child = joinBytes(at, entry.name);
      if (entry.isDirectory()) await remove(child, depth + 1);
      else ifPresent(() => fs.unlinkSync(child));
      await yieldToEventLoop();
    }
    if (depth === 0) for (const next of moved) await remove(next, 1);
    // Removing a folder can wait a millisecond for the disk, in which a worker has other things to do.
    await fs.promises.rmdir(at).catch(unlessAbsent);
  }
  await remove(top, 0);
}

export function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}

/** Deletes all of a folder's files except the `count` that were written last. */
export function keepNewest(dir: string, count: number): void {
  const paths = (ifPresent(() => fs.readdirSync(dir)) ?? []).map((name) => join(dir, name));
  if (paths.length <= count) return;
  const files = paths.map((path) => ({ path, written: statIfPresent(path)?.mtimeMs ?? 0 }));
  for (const { path } of files.sort((a, b) => b.written - a.written).slice(count))
    fs.rmSync(path, { force: true });
}

/** Returns undefined on any error, so that a file which is unreadable or has just gone counts as absent. */
export function ifVisible<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

export function realPathIfPresent(path: string): string | undefined {
  return ifVisible(() => fs.realpathSync.native(path));
}

/** Creates an empty file as a hint. A failure is ignored, as a read-only home must not fail a build with nothing to do. */
export function createMarkerFile(path: string): void {
  ifVisible(() => fs.closeSync(withParent(path, () => fs.openSync(path, "a"))));
}

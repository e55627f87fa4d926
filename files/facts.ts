import * as fs from "node:fs";
import { homedir, release, tmpdir } from "node:os";
import { basename, dirname } from "node:path";
import { sha256 } from "../core/digest.ts";
import { ifVisible, statIfPresent } from "./system.ts";

/* What some work saw of the machine, as data. While all of it holds, the same work would come to the same end. */

/** Links are followed. */
export type PathKind = "file" | "folder" | "other" | "absent" | "unreadable";

/** The size, the two times and the inode. Any write changes the change time, which no program can set. */
export type FileVersion = readonly [size: number, mtime: number, ctime: number, inode: number];

export interface FolderFact {
  /** Absent if the folder had only just changed. */
  readonly version?: FileVersion;
  readonly names: string;
  readonly mode: number;
  /** Whether these are there makes no difference. */
  readonly skipped: readonly string[];
}

type Table<T> = readonly (readonly [key: string, seen: T])[];

export interface Facts {
  /** Hashes of values, as some are secrets. */
  readonly variables: Table<string>;
  /** The same for all variables whose names match a pattern, in any case. */
  readonly families: Table<string>;
  readonly kinds: Table<PathKind>;
  readonly realPaths: Table<string>;
  /** Of what a path leads to. */
  readonly versions: Table<FileVersion>;
  readonly listings: Table<FolderFact>;
  /** When they lapse, in milliseconds since 1970. */
  readonly until: number | null;
}

/** What is true of a whole process, and too cheap to learn to be worth noting as it is asked for. */
export function processFacts(): unknown {
  return [process.cwd(), homedir(), tmpdir(), release(), process.getuid?.()];
}

export function stillHold(facts: Facts): boolean {
  try {
    return (
      Date.now() < (facts.until ?? Infinity) &&
      facts.variables.every(([name, seen]) => hashOfJson(process.env[name]) === seen) &&
      facts.families.every(([pattern, seen]) => hashOfJson(variablesMatching(pattern)) === seen) &&
      facts.versions.every(([path, seen]) => isVersion(fs.statSync(path), seen)) &&
      facts.kinds.every(([path, seen]) => kindAt(path) === seen) &&
      facts.realPaths.every(([path, seen]) => fs.realpathSync.native(path) === seen) &&
      facts.listings.every(([dir, seen]) => isListed(dir, seen))
    );
  } catch {
    // Whatever has gone, doing the work again will explain it.
    return false;
  }
}

/** The facts that the work would have found, had it been told to pass over these files too. */
export function skipping(facts: Facts, paths: Iterable<string>): Facts {
  const listings = new Map(facts.listings);
  for (const path of paths) {
    const dir = dirname(path);
    const seen = listings.get(dir);
    if (seen) listings.set(dir, { ...seen, version: undefined, skipped: [...seen.skipped, basename(path)] });
  }
  return { ...facts, listings: [...listings] };
}

export function versionOf({ size, mtimeMs, ctimeMs, ino }: fs.Stats): FileVersion {
  return [size, mtimeMs, ctimeMs, ino];
}

export function isVersion(stats: fs.Stats, seen: FileVersion): boolean {
  return (
    stats.ctimeMs === seen[2] && stats.size === seen[0] && stats.mtimeMs === seen[1] && stats.ino === seen[3]
  );
}

export function pathKindOf(stats: fs.Stats | undefined): PathKind {
  return !stats ? "absent" : stats.isFile() ? "file" : stats.isDirectory() ? "folder" : "other";
}

function kindAt(path: string): PathKind {
  return ifVisible(() => pathKindOf(statIfPresent(path))) ?? "unreadable";
}

export function hashOfJson(value: unknown): string {
  return value === undefined ? "" : sha256(JSON.stringify(value)).slice(0, 32);
}

export function variablesMatching(pattern: string): [name: string, value: string][] {
  const matcher = new RegExp(pattern, "i");
  const names = Object.keys(process.env).filter((name) => matcher.test(name));
  return names.sort().map((name) => [name, process.env[name] ?? ""]);
}

/** A folder that holds only what is skipped differs from an empty one. */
export function namesOf(entries: readonly fs.Dirent[], skipped: readonly string[]): string {
  const names = entries
    .filter(({ name }) => !skipped.includes(name))
    .map(
      (entry) =>
        `${entry.isFile() ? "f" : entry.isDirectory() ? "d" : entry.isSymbolicLink() ? "l" : "o"}${entry.name}`,
    );
  return entries.length === 0 ? "" : hashOfJson(names.sort());
}

function isListed(dir: string, { version, names, mode, skipped }: FolderFact): boolean {
  const stats = fs.statSync(dir);
  return (
    (version !== undefined && isVersion(stats, version)) ||
    ((stats.mode & 0o777) === mode &&
      namesOf(fs.readdirSync(dir, { withFileTypes: true }), skipped) === names)
  );
}

import * as fs from "node:fs";
import { join } from "node:path";
import { joinPath } from "../../core/paths.ts";
import { type ArchiveEntries, type ArchiveEntry, HEAD_BYTES, isArchive } from "../../files/archive.ts";
import { ifPresent, isExecutable, statIfPresent } from "../../files/system.ts";

/** The files and links below a folder, but for those below `skipped`. All paths are from `root`. */
export function pathsBelow(root: string, folder: string, skipped: readonly string[] = []): string[] {
  return listed(root, folder).flatMap((child) => {
    const path = joinPath(folder, child.name);
    if (!child.isDirectory()) return child.isFile() || child.isSymbolicLink() ? [path] : [];
    return skipped.includes(path) ? [] : pathsBelow(root, path, skipped);
  });
}

export function archivesIn(root: string, folder: string): string[] {
  return listed(root, folder)
    .map(({ name }) => joinPath(folder, name))
    .filter((path) => statIfPresent(join(root, path))?.isFile() && isArchive(path, headOf(join(root, path))));
}

export function entriesAt(root: string, paths: readonly string[]): ArchiveEntries {
  return new Map(paths.map((path) => [path, entryAt(join(root, path))]));
}

function entryAt(path: string): ArchiveEntry {
  const stats = fs.lstatSync(path);
  if (stats.isSymbolicLink()) return { read: () => Buffer.from(fs.readlinkSync(path)), traits: "a link" };
  return { read: () => fs.readFileSync(path), traits: isExecutable(stats) ? "executable" : "not executable" };
}

function listed(root: string, folder: string): fs.Dirent[] {
  return ifPresent(() => fs.readdirSync(join(root, folder), { withFileTypes: true })) ?? [];
}

function headOf(path: string): Buffer {
  const fd = fs.openSync(path, "r");
  try {
    const head = Buffer.alloc(HEAD_BYTES);
    return head.subarray(0, fs.readSync(fd, head));
  } finally {
    fs.closeSync(fd);
  }
}

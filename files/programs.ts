import { delimiter, isAbsolute, join } from "node:path";
import { ifVisible, statIfPresent } from "./system.ts";

export function findProgram(
  name: string,
  path: string,
  isSeen?: (file: string) => boolean,
): string | undefined {
  const candidates = isAbsolute(name) ? [name] : foldersOf(path).map((dir) => join(dir, name));
  return candidates.find((candidate) => {
    const stats = ifVisible(() => statIfPresent(candidate));
    return stats?.isFile() && (stats.mode & 0o111) !== 0 && (isSeen?.(candidate) ?? true);
  });
}

/** Splits a PATH. Relative entries are left out, as they lie among a step's inputs and not on the host. */
export function foldersOf(path: string): string[] {
  return path.split(delimiter).filter(isAbsolute);
}

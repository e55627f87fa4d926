import { isAbsolute, relative } from "node:path";

const startDir = process.cwd();

/** Formats a path for a message, relative to the folder in which the user typed the command if it lies inside. */
export function displayPath(path: string): string {
  const near = relative(startDir, path);
  return near.startsWith("..") || isAbsolute(near) ? path : near || ".";
}

import { posix } from "node:path";

/** Paths in graphs and trees are relative, slash-separated and normalised. The root is "". */

export const MAX_PATH_DEPTH = 256;

export function isName(name: string): boolean {
  return name !== "" && name !== "." && name !== ".." && !/[/\0]/.test(name);
}

/** Matches a NUL character, or a segment that is empty, "." or "..". */
const FLAW = /\0|(?:^|\/)\.{0,2}(?:\/|$)/;

/** Whether a path is normalised. This is called often, so it splits a path only if that may be too deep. */
export function isPath(path: string): boolean {
  if (path === "") return true;
  return !FLAW.test(path) && (path.length <= 2 * MAX_PATH_DEPTH || segments(path).length <= MAX_PATH_DEPTH);
}

export function segments(path: string): string[] {
  return path === "" ? [] : path.split("/");
}

export function joinPath(parent: string, child: string): string {
  return parent === "" || child === "" ? parent + child : `${parent}/${child}`;
}

export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

/** Resolves a path as a user writes it, from `dir`. Returns undefined if it is absolute or leaves the root. */
export function resolvePath(dir: string, written: string): string | undefined {
  if (written.startsWith("/")) return undefined;
  const plain = joinPath(dir, written);
  if (isPath(plain)) return plain;
  const normal = posix.join(dir, written).replace(/\/$/, "");
  const path = normal === "." ? "" : normal;
  return isPath(path) ? path : undefined;
}

export function isWithin(path: string, ancestor: string): boolean {
  return ancestor === "" || path === ancestor || (path.startsWith(ancestor) && path[ancestor.length] === "/");
}

/** Returns `path` without its leading `ancestor`. */
export function below(ancestor: string, path: string): string {
  return ancestor === "" ? path : path.slice(ancestor.length + 1);
}

/** Returns `path` relative to `dir`, with `..` where needed. */
export function relativePath(dir: string, path: string): string {
  return (isWithin(path, dir) ? below(dir, path) : posix.relative(`/${dir}`, `/${path}`)) || ".";
}

/** Orders by UTF-8 bytes, as REAPI requires. JavaScript's own order differs beyond the basic plane. */
export function compareBytes(a: string, b: string): number {
  const length = Math.min(a.length, b.length);
  for (let i = 0; i < length; i++) {
    const x = a.charCodeAt(i);
    const y = b.charCodeAt(i);
    if (x !== y) return rank(x) - rank(y);
  }
  return a.length - b.length;
}

/** Surrogates stand for code points above every other UTF-16 unit. */
function rank(unit: number): number {
  return unit >= 0xd800 && unit <= 0xdfff ? unit + 0x10000 : unit;
}

export function sortedEntries<T>(entries: Iterable<readonly [string, T]>): (readonly [string, T])[] {
  return [...entries].sort((a, b) => compareBytes(a[0], b[0]));
}

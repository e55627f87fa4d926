import { posix } from "node:path";
import type { Digest } from "../../../../../core/digest.ts";
import { below, isWithin, joinPath } from "../../../../../core/paths.ts";
import type { Summarised } from "../../../../step/job-context.ts";
import { type ClassPathUses, FILES_OF, partsUsed } from "../summary.ts";
import type { CompileFacts } from "./base.ts";

/* Compares a compile's inputs with those of an earlier one. It does no I/O. */

/** Thrown where compiling only some sources may not give what compiling all would. The message follows "as". */
export class Doubt extends Error {}

export interface SourceChanges {
  readonly edited: readonly string[];
  readonly added: readonly string[];
  readonly removed: readonly string[];
}

export function sourceChanges(
  { sources: before }: CompileFacts,
  now: ReadonlyMap<string, Digest>,
): SourceChanges {
  const differing = [...now].filter(([path, digest]) => before[path] !== digest).map(([path]) => path);
  return {
    edited: differing.filter((path) => Object.hasOwn(before, path)),
    added: differing.filter((path) => !Object.hasOwn(before, path)),
    removed: Object.keys(before).filter((path) => !now.has(path)),
  };
}

/** What these uses find in each summary. A library that they read whole is left out. */
export function partsSeen(entries: Iterable<Summarised>, uses: ClassPathUses): CompileFacts["seen"] {
  return Object.fromEntries(
    [...entries].flatMap(({ name, parts }) => {
      const used = partsUsed(parts, uses);
      return used ? [[name, Object.fromEntries([...used].map((part) => [part, parts[part] ?? ""]))]] : [];
    }),
  );
}

/** The class files of other modules that have changed, come or gone, where the earlier compile looked. */
export function changedClasses(before: CompileFacts["seen"], now: CompileFacts["seen"]): string[] {
  return [...new Set([...Object.keys(before), ...Object.keys(now)])].flatMap((name) => {
    const [old, present] = [before[name], now[name]];
    if (!old || !present) throw new Doubt("it reads another module in another way");
    return [...new Set([...Object.keys(old), ...Object.keys(present)])].flatMap((part) => {
      const [was, is] = [old[part], present[part]];
      // A folder that has come or gone shows in its own listing, if it matters.
      if (was === is || part.endsWith("/")) return [];
      if (part.endsWith(".class")) return [part];
      if (!part.endsWith(FILES_OF) || !was || !is)
        throw new Doubt("a package of another module has come or gone");
      const [lost, gained] = [new Set(was.split("/")), new Set<string>()];
      for (const file of is.split("/")) if (!lost.delete(file)) gained.add(file);
      const folder = part.slice(0, -FILES_OF.length);
      return [...lost, ...gained]
        .filter((file) => file.endsWith(".class"))
        .map((file) => joinPath(folder, file));
    });
  });
}

/**
 * Returns a test of whether a source may name one of these classes. All that javac gets to from a source starts at a name
 * in it. The text is decoded as Latin-1, so a name that is not ASCII is taken to be in every source.
 */
export function mentionsAny(classes: readonly string[]): (text: string) => boolean {
  const names = new Set(classes.map((name) => posix.basename(name)));
  if ([...names].some((name) => !/^\w+$/.test(name))) return () => true;
  const hasName = (text: string): boolean => (text.match(/\w+/g) ?? []).some((word) => names.has(word));
  return (written) => {
    const text = written.replace(/\\u+([0-9a-fA-F]{4})/g, (_, code: string) =>
      String.fromCharCode(parseInt(code, 16)),
    );
    // javac ignores some characters within a name. This also finds it in UTF-16.
    const plain = text.replace(/[^ -~\t\n\f\r]/g, "");
    return hasName(text) || (plain !== text && hasName(plain));
  };
}

/**
 * A source that does not declare the class that its path names. javac takes that class and its package to exist, and
 * fails only where they are used, which no class file shows.
 */
export function misnamedAmong(
  sources: Iterable<string>,
  tops: readonly string[],
  classes: CompileFacts["classes"],
): string | undefined {
  const isNamedRight = (path: string): boolean =>
    tops.every((top) => !isWithin(path, top) || classes[below(top, path).replace(/java$/, "class")] === path);
  return [...sources].find((path) => !isInfo(path) && !isNamedRight(path));
}

export function isInfo(path: string): boolean {
  return /(^|\/)(module|package)-info\.java$/.test(path);
}

/** Adds the sources that declare the supertypes of these, since javac copies more from a supertype's source than from its class. */
export function addSupertypes(chosen: Set<string>, supertypes: CompileFacts["supertypes"]): void {
  const above = new Map<string, string[]>();
  for (const [source, other] of supertypes) above.set(source, [...(above.get(source) ?? []), other]);
  for (const source of chosen) for (const other of above.get(source) ?? []) chosen.add(other);
}

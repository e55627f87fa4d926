import { getOrMake } from "../../core/maps.ts";
import { gavOf } from "../artifact.ts";
import { matches } from "../pattern.ts";
import type { DownloadCache, LocalFile } from "../repository/download-cache.ts";
import { describeChain } from "../resolver/collect.ts";
import { chainOf, type Resolved, type Root } from "../resolver/resolve.ts";
import type { JarClasses } from "./classes.ts";

/** Classes that the same jars all hold. */
export interface Overlap {
  readonly jars: readonly Resolved[];
  /** The classes whose bytes differ, so that the order of the classpath decides what runs. */
  readonly conflicting: readonly string[];
  readonly identical: readonly string[];
}

export interface ClasspathFindings {
  readonly overlaps: readonly Overlap[];
  readonly tooNew: readonly { readonly jar: Resolved; readonly java: number; readonly name: string }[];
  readonly release: number;
}

/** The cached form of the findings, in which a jar is its index in the classpath. */
interface JarComparison {
  readonly overlaps: readonly (Omit<Overlap, "jars"> & { readonly jars: readonly number[] })[];
  readonly needs: readonly (JarClasses["needs"] | null)[];
}

/** Looks for classes that are on a classpath twice, and for jars that are too new for Java `release`. */
export async function checkClasspath(
  files: ReadonlyMap<Resolved, LocalFile>,
  root: Root,
  release: number,
  cache: DownloadCache,
): Promise<ClasspathFindings> {
  if (root.rules.duplicates === "ignore") return { overlaps: [], tooNew: [], release };
  const [jars, stored] = [[...files.keys()], [...files.values()]];
  const key = stored.map(({ digest }) => digest).join();
  const { overlaps, needs } = await cache.memoize("classpaths", key, () => compare(stored, cache));
  const isAllowed = ({ artifact }: Resolved): boolean =>
    root.rules.allowDuplicates.some((pattern) => matches(pattern, artifact));
  return {
    overlaps: overlaps
      .map((overlap) => ({ ...overlap, jars: overlap.jars.map((i) => jars[i] as Resolved) }))
      .filter((overlap) => overlap.jars.filter((jar) => !isAllowed(jar)).length > 1),
    tooNew: needs.flatMap((need, i) =>
      need && need.java > release ? [{ ...need, jar: jars[i] as Resolved }] : [],
    ),
    release,
  };
}

async function compare(files: readonly LocalFile[], cache: DownloadCache): Promise<JarComparison> {
  const holders = new Map<string, { jars: number[]; content: string; same: boolean }>();
  const needs: JarComparison["needs"][number][] = [];
  for (const [i, { path, digest }] of files.entries()) {
    const listing = await cache.memoize("classes", digest, async () =>
      (await import("./classes.ts")).classesIn(path),
    );
    needs.push(listing.needs ?? null);
    for (const [name, content] of listing.classes) {
      const earlier = holders.get(name);
      if (!earlier) holders.set(name, { jars: [i], content, same: true });
      else if (earlier.jars.at(-1) !== i && earlier.jars.push(i))
        earlier.same &&= earlier.content === content;
    }
  }
  const overlaps = new Map<string, { jars: number[]; conflicting: string[]; identical: string[] }>();
  for (const [name, { jars, same }] of holders) {
    if (jars.length === 1) continue;
    const overlap = getOrMake(overlaps, jars.join(), () => ({ jars, conflicting: [], identical: [] }));
    (same ? overlap.identical : overlap.conflicting).push(name);
  }
  return { overlaps: [...overlaps.values()], needs };
}

export function hasConflicts({ overlaps }: ClasspathFindings): boolean {
  return overlaps.some(({ conflicting }) => conflicting.length > 0);
}

/** One paragraph for each finding, naming at most `most` classes of each kind. */
export function describeFindings({ overlaps, tooNew, release }: ClasspathFindings, most: number): string[] {
  const origin = (resolved: Resolved): string =>
    `  in ${gavOf(resolved.artifact)}, ${describeChain(chainOf(resolved))}`;
  const listed = (names: readonly string[], label: string): string[] => [
    ...names.slice(0, most).map((name) => `    ${name} (${label})`),
    ...(names.length > most ? [`    and ${names.length - most} more; \`bygg deps --check\` lists all`] : []),
  ];
  return [
    ...overlaps.map(({ jars, conflicting, identical }) => {
      const count = conflicting.length + identical.length;
      const verdict =
        conflicting.length > 0
          ? `${conflicting.length} of them in conflict`
          : "all identical, which does no harm";
      const head = `${count} duplicate ${count === 1 ? "class" : "classes"}, ${verdict}:`;
      return [
        head,
        ...jars.map(origin),
        ...listed(conflicting, "differs"),
        ...listed(identical, "identical"),
      ].join("\n");
    }),
    ...tooNew.map(
      ({ jar, java, name }) =>
        `${name} needs Java ${java}, but the target is Java ${release}:\n${origin(jar)}`,
    ),
  ];
}

export const CONFLICT_ADVICE =
  "exclude or swap one jar of each pair, say that one provides the other, or allow their duplicates";

import { groupBy } from "../../../../core/maps.ts";
import type { HistoryEntry } from "./history.ts";

/* Decides which classes run together, and in which order. */

/** A part must be worth its JVM's start. */
const LEAST_PART_MS = 1500;
/** A second JVM compiles the same code again, so classes need this much more of the processor when they are spread. */
const SPREAD_COST = 1.3;
/** On a farm, so many classes that have never run are spread as if each took this long. */
const UNKNOWN = { classes: 8, ms: 2000 };

export interface SpreadOptions {
  readonly entries: ReadonlyMap<string, HistoryEntry>;
  readonly freeSlots: number;
  /** The number of parts that the user has asked for, by `bygg.shards`. */
  readonly asked?: number;
  /** The POM's `forkCount`. Above one, it says that the classes may run at the same time, and how many. */
  readonly forks: number;
  /** Present on a user's own machine, where all parts share these cores. */
  readonly cores?: number;
}

/** Divides classes into parts that take about equally long. Each part keeps the order of the list. */
export function spread(
  names: readonly string[],
  { entries, freeSlots, asked, forks, cores }: SpreadOptions,
): string[][] {
  const unknown = names.filter((name) => !entries.has(name)).length;
  const mayGuess = asked !== undefined || forks > 1 || (cores === undefined && unknown >= UNKNOWN.classes);
  const msOf = (name: string): number => entries.get(name)?.ms ?? (mayGuess ? UNKNOWN.ms : 0);
  const groups = groupsAmong(names, entries)
    .map((members) => ({ members, ms: members.reduce((sum, name) => sum + msOf(name), 0) }))
    .sort((a, b) => b.ms - a.ms);
  const total = groups.reduce((sum, { ms }) => sum + ms, 0);
  const cpuMs = names.reduce((sum, name) => sum + (entries.get(name)?.cpuMs ?? 0), 0);
  const busy =
    cores === undefined || forks > 1 || cpuMs === 0
      ? Infinity
      : Math.floor((cores * total) / (SPREAD_COST * cpuMs));
  // More parts do not help once the longest group is alone in its own.
  const useful = Math.min(
    Math.floor(total / LEAST_PART_MS),
    1 + Math.ceil((total - (groups[0]?.ms ?? 0) - LEAST_PART_MS / 2) / LEAST_PART_MS),
  );
  const count = Math.min(
    groups.length,
    asked ?? Math.min(useful, busy, 1 + freeSlots, forks > 1 ? forks : Infinity),
  );
  if (count <= 1) return [[...names]];

  const parts = Array.from({ length: count }, () => ({ groups: [] as typeof groups, ms: 0 }));
  for (const group of groups) {
    const shortest = parts.reduce((a, b) =>
      b.ms < a.ms || (b.ms === a.ms && b.groups.length < a.groups.length) ? b : a,
    );
    shortest.groups.push(group);
    shortest.ms += group.ms;
  }
  while (shortenLongest(parts));
  const partOf = new Map(
    parts.flatMap((part) =>
      part.groups.flatMap(({ members }) => members.map((name) => [name, part] as const)),
    ),
  );
  // The step's own JVM starts first, so it takes the part that has the most urgent class.
  return [...groupBy(names, (name) => partOf.get(name)).values()];
}

/** Swaps a group of the longest part for a shorter one of another, if that shortens it by a noticeable time. */
function shortenLongest<Group extends { readonly ms: number }>(
  parts: readonly { groups: Group[]; ms: number }[],
): boolean {
  const longest = parts.reduce((a, b) => (b.ms > a.ms ? b : a));
  for (const other of parts.filter(({ ms }) => longest.ms - ms > longest.ms / 20)) {
    for (const [i, given] of longest.groups.entries()) {
      const at = other.groups.findIndex(
        ({ ms }) => given.ms - ms > longest.ms / 100 && other.ms + given.ms - ms < longest.ms * 0.99,
      );
      const taken = other.groups[at];
      if (!taken) continue;
      [longest.groups[i], other.groups[at]] = [taken, given];
      longest.ms -= given.ms - taken.ms;
      other.ms += given.ms - taken.ms;
      return true;
    }
  }
  return false;
}

/** Joins the classes that share a Spring context or a port, that leave things for each other, or that reach outside. */
export function groupsAmong(
  names: readonly string[],
  entries: ReadonlyMap<string, HistoryEntry>,
): string[][] {
  const parents = new Map<string, string>();
  const topOf = (name: string): string => {
    let top = name;
    for (let parent; (parent = parents.get(top)) !== undefined;) top = parent;
    if (top !== name) parents.set(name, top);
    return top;
  };
  for (const name of names) {
    const { groups = [], needs = [], uncached } = entries.get(name) ?? {};
    for (const other of [...groups, ...needs, ...(uncached === undefined ? [] : ["outside the project"])]) {
      const [own, others] = [topOf(name), topOf(other)];
      if (own !== others) parents.set(own, others);
    }
  }
  return [...groupBy(names, topOf).values()];
}

/**
 * Puts the classes that failed last time first, and then those nearest to the change, by `distanceOf`. The classes of a
 * group stay in their order, as one may leave something for another.
 */
export function byUrgency(
  names: readonly string[],
  entries: ReadonlyMap<string, HistoryEntry>,
  distanceOf: (name: string) => number,
): string[] {
  const urgencyOf = (name: string): number => (entries.get(name)?.hasFailed ? -1 : distanceOf(name));
  const ordered = new Map([...entries].map(([name, entry]) => [name, { ...entry, groups: [] }]));
  return groupsAmong(names, ordered)
    .map((members) => ({ members, urgency: Math.min(...members.map(urgencyOf)) }))
    .sort((a, b) => (a.urgency === b.urgency ? 0 : a.urgency - b.urgency))
    .flatMap(({ members }) => members);
}

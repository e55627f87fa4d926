import { compareVersions } from "./version.ts";

export interface Bound {
  readonly version: string;
  readonly inclusive: boolean;
}

export type Interval = { readonly lower?: Bound; readonly upper?: Bound };

/** One or more intervals, such as `[1,2),[3,)`. */
export type Range = readonly Interval[];

export const EVERY_VERSION = "[0-alpha-0,)";

export function isRange(version: string): boolean {
  return version.startsWith("[") || version.startsWith("(");
}

/** Returns undefined if the text is malformed. */
export function parseRange(text: string): Range | undefined {
  const intervals: Interval[] = [];
  for (let rest = text; rest !== "";) {
    const [whole, open, inside = "", close] = /^([[(])([^\])]*)([\])])\s*,?\s*/.exec(rest) ?? [];
    const ends = inside.split(",").map((end) => end.trim());
    const interval = whole && intervalOf(ends, open === "[", close === "]");
    if (!interval) return undefined;
    intervals.push(interval);
    rest = rest.slice(whole.length);
  }
  return intervals;
}

function intervalOf(
  ends: readonly string[],
  fromIncluded: boolean,
  toIncluded: boolean,
): Interval | undefined {
  const [from = "", to = from] = ends;
  if (ends.length === 1) {
    if (!fromIncluded || !toIncluded) return undefined;
    const bound = (extreme: string): Bound => ({
      version: from.replace(/\.\*$/, `.${extreme}`),
      inclusive: true,
    });
    return { lower: bound("min"), upper: bound("max") };
  }
  if (ends.length > 2 || (from && to && compareVersions(from, to) > 0)) return undefined;
  return {
    lower: from ? { version: from, inclusive: fromIncluded } : undefined,
    upper: to ? { version: to, inclusive: toIncluded } : undefined,
  };
}

export function inRange(range: Range, version: string): boolean {
  const clears = (bound: Bound | undefined, side: number): boolean =>
    !bound || compareVersions(version, bound.version) * side >= (bound.inclusive ? 0 : 1);
  return range.some(({ lower, upper }) => clears(lower, 1) && clears(upper, -1));
}

/** A malformed range holds no version. */
export function inWrittenRange(text: string, version: string): boolean {
  return inRange(parseRange(text) ?? [], version);
}

/** The version of a range such as `[1.0]`, for which no repository need be asked. */
export function soleVersionOf(range: Range): string | undefined {
  const sole = range[0]?.lower?.version;
  const isSole = (bound?: Bound): boolean =>
    bound?.inclusive === true && compareVersions(bound.version, sole ?? "") === 0;
  return range.every(({ lower, upper }) => isSole(lower) && isSole(upper)) ? sole : undefined;
}

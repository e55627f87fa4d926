/*
 * Maven's order of versions, as its resolver has it. A version is a series of numbers and words. A run of
 * numbers, or of words, is compared with the other's run as if the shorter were padded: 1 = 1.0 = 1-ga, 1.0-rc < 1.
 */

/** The kinds of part, in rising order. It decides between two parts of different kinds at one position. */
enum Rank {
  Min,
  Qualifier,
  Word,
  Number,
  Max,
}

interface Part {
  readonly rank: Rank;
  readonly value: bigint | string;
}

const QUALIFIERS = new Map(
  Object.entries({
    alpha: -5,
    beta: -4,
    milestone: -3,
    cr: -2,
    rc: -2,
    snapshot: -1,
    ga: 0,
    final: 0,
    release: 0,
    sp: 1,
  }),
);
const ABBREVIATIONS = new Map(Object.entries({ a: "alpha", b: "beta", m: "milestone" }));

/** The cache is bounded, because a server sees new versions for as long as it runs. */
const MOST_PARSED = 100_000;
const parsed = new Map<string, readonly Part[]>();

function partsOf(version: string): readonly Part[] {
  if (parsed.size >= MOST_PARSED) parsed.clear();
  let parts = parsed.get(version);
  if (!parts) parsed.set(version, (parts = withoutPadding(split(version))));
  return parts;
}

function split(version: string): Part[] {
  const fields = version
    .toLowerCase()
    .replace(/[._-]$/, "")
    .split(/[._-]/);
  return fields.flatMap((field, f) => {
    const runs = field.match(/\d+|\D+/g) ?? ["0"];
    return runs.map((run, r): Part => {
      if (/^\d/.test(run)) return { rank: Rank.Number, value: BigInt(run) };
      const digitFollows = r < runs.length - 1;
      if (!digitFollows && f === fields.length - 1 && (run === "min" || run === "max"))
        return { rank: run === "min" ? Rank.Min : Rank.Max, value: 0n };
      const qualifier = QUALIFIERS.get((digitFollows && ABBREVIATIONS.get(run)) || run);
      return qualifier === undefined
        ? { rank: Rank.Word, value: run }
        : { rank: Rank.Qualifier, value: BigInt(qualifier) };
    });
  });
}

function isNumeric({ rank }: Part): boolean {
  return rank !== Rank.Qualifier && rank !== Rank.Word;
}

/** How a part compares with an absent one: -1, 0 or 1. */
function weightOf({ rank, value }: Part): number {
  if (rank === Rank.Min) return -1;
  return rank === Rank.Max || typeof value === "string" ? 1 : Math.sign(Number(value));
}

/** Drops the parts of weight 0 from the end of each run. A run keeps its first part, unless nothing follows it. */
function withoutPadding(parts: readonly Part[]): Part[] {
  const kept: Part[] = [];
  for (let i = parts.length - 1; i >= 0; i--) {
    const [part, before, after] = [parts[i] as Part, parts[i - 1], kept.at(-1)];
    const endsRun = !after || isNumeric(after) !== isNumeric(part);
    const mayGo = before && endsRun && (!after || isNumeric(before) === isNumeric(part));
    if (!mayGo || weightOf(part) !== 0) kept.push(part);
  }
  return kept.reverse();
}

function weightOfRest(parts: readonly Part[], from: number, numeric?: boolean): number {
  const counted = parts.slice(from).filter((part) => numeric === undefined || isNumeric(part) === numeric);
  return counted.map(weightOf).find((weight) => weight !== 0) ?? 0;
}

export function compareVersions(left: string, right: string): number {
  const [ours, theirs] = [partsOf(left), partsOf(right)];
  for (let i = 0, numeric = true; ; i++) {
    const [a, b] = [ours[i], theirs[i]];
    if (!a || !b) return weightOfRest(ours, i) - weightOfRest(theirs, i);
    if (isNumeric(a) !== isNumeric(b)) {
      // One has gone on to a new run. The other's current run decides.
      return isNumeric(a) === numeric ? weightOfRest(ours, i, numeric) : 0 - weightOfRest(theirs, i, numeric);
    }
    if (a.rank !== b.rank) return Math.sign(a.rank - b.rank);
    if (a.value !== b.value) return a.value < b.value ? -1 : 1;
    numeric = isNumeric(a);
  }
}

const BUILD = /^(.*-)?\d{8}\.\d{6}-\d+$/;

export function isSnapshot(version: string): boolean {
  return version.endsWith("SNAPSHOT") || BUILD.test(version);
}

/** `1.0-SNAPSHOT` for one of its builds, such as `1.0-20240102.030405-6`. */
export function baseVersionOf(version: string): string {
  return version.replace(BUILD, "$1SNAPSHOT");
}

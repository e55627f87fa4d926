import { suggest } from "../core/suggest.ts";
import { ModelError } from "./errors.ts";
import type { ModelEnvironment } from "./model/model-source.ts";
import type { Model } from "./model/types.ts";
import { type Bound, type Interval, isRange, parseRange, type Range } from "./range.ts";
import { compareVersions } from "./version.ts";

/** What a module needs of the platform that builds or runs it. */
export interface Requirements {
  /** The lowest release, or a range of them. */
  readonly java?: string;
  /** The operating systems, of which any one will do. */
  readonly os?: readonly string[];
}

const MAX_RANGE_LENGTH = 100;
const SYSTEMS = ["linux", "macos", "windows", "freebsd", "solaris", "aix"];
const UNIXES = SYSTEMS.filter((name) => name !== "windows");
const NAMES = new Map<string, readonly string[]>([
  ...SYSTEMS.map((name) => [name, [name]] as const),
  ...["mac", "osx", "darwin"].map((name) => [name, ["macos"]] as const),
  ["sunos", ["solaris"]],
  ["unix", UNIXES],
]);

/** Intersects a module's requirements with those of its parents, mix-ins and profiles. */
export function requirementsOf({ properties = {}, at }: Model): Requirements {
  const written = (name: string): string[] =>
    Object.entries(properties).flatMap(([key, value]) =>
      value !== "" && `${key}.`.startsWith(`bygg.requires.${name}.`) ? value : [],
    );
  const contradiction = (name: string): ModelError =>
    new ModelError(at, `no ${name} meets all that is required: ${written(name).join(" and ")}; drop one`);
  const ranges = written("java").map((text) => javaRangeOf(text, at));
  const lists = written("os").map((text) => systemsOf(text, at));
  const java = ranges.length > 0 ? ranges.reduce(intersect) : undefined;
  const os =
    lists.length > 0 ? SYSTEMS.filter((name) => lists.every((list) => list.includes(name))) : undefined;
  if (java?.length === 0) throw contradiction("java");
  if (os?.length === 0) throw contradiction("os");
  return { ...(java && { java: textOf(java) }), ...(os && { os }) };
}

/** Returns a phrase that names the requirement which this machine fails, if there is one. */
export function unmet({ java, os }: Requirements, facts: ModelEnvironment): string | undefined {
  const version = java && releaseOf(facts.system("java.version") ?? "");
  if (java && version) {
    const exact = { version, inclusive: true };
    const fits = ({ lower, upper }: Interval): boolean =>
      compareVersions(version, pointOf(lower ?? exact, 1)) >= 0 &&
      (!upper || compareVersions(version, pointOf(upper, -1)) < 0);
    const has = /\d\.\d/.test(java) ? version : version.split(".")[0];
    if (!javaRangeOf(java, undefined).some(fits))
      return `needs Java ${isRange(java) ? java : `${java} or later`}, and this build has ${has}`;
  }
  const name = os && (facts.system("os.name") ?? "");
  const [system = ""] = NAMES.get(name?.toLowerCase().split(" ")[0] ?? "") ?? [];
  if (!os || os.some((wanted) => NAMES.get(wanted)?.includes(system))) return undefined;
  return `needs ${os.join(" or ")}, and this build runs on ${name}`;
}

export function requirePlatform(model: Model, facts: ModelEnvironment): void {
  const lack = unmet(requirementsOf(model), facts);
  if (lack === undefined) return;
  const advice = lack.startsWith("needs Java") ? "set JAVA_HOME to such a JDK" : "build it there";
  throw new ModelError(
    model.at,
    `${model.artifactId} ${lack}; ${advice}, or leave it out with -pl '!:${model.artifactId}'`,
  );
}

export function checkRequirement(name: keyof Requirements, text: string, at: string | undefined): void {
  (name === "java" ? javaRangeOf : systemsOf)(text, at);
}

/** A leading `!` rules a system out. */
function systemsOf(text: string, at: string | undefined): string[] {
  const words =
    text
      .toLowerCase()
      .replace(/mac os( x)?/g, "macos")
      .match(/[^\s,|]+/g) ?? [];
  const named = (word: string): readonly string[] => {
    const systems = NAMES.get(word);
    if (systems) return systems;
    const advice = (word && suggest(word, NAMES.keys())) || `; name one of ${SYSTEMS.join(", ")} or unix`;
    throw new ModelError(at, `there is no system "${word}"${advice}`);
  };
  if (words.length === 0) named("");
  const barred = words.filter((word) => word.startsWith("!")).flatMap((word) => named(word.slice(1)));
  const allowed = words.filter((word) => !word.startsWith("!")).flatMap(named);
  return (allowed.length > 0 ? allowed : SYSTEMS).filter((name) => !barred.includes(name));
}

/** Java 8 calls itself 1.8. */
function releaseOf(version: string): string {
  return version.replace(/^1\.(?=\d)/, "").replace("_", ".");
}

function javaRangeOf(text: string, at: string | undefined): Range {
  const written = text.replace(/\s/g, "").replace(/(?<![\d.])1\.(?=\d)/g, "");
  const range = parseRange(isRange(written) ? written : `[${written.replace(/^>=|\+$/g, "")},)`);
  const isNumber = (bound?: Bound): boolean => !bound || /^\d+(\.\d+)*$/.test(bound.version);
  const isShort = written !== "" && written.length <= MAX_RANGE_LENGTH;
  if (isShort && range?.every(({ lower, upper }) => isNumber(lower) && isNumber(upper))) return range;
  throw new ModelError(
    at,
    `"${text.slice(0, MAX_RANGE_LENGTH)}" is no Java version; write the lowest, such as 17, or a range, such as [17,21]`,
  );
}

/** The first version within a lower bound (side 1), or beyond an upper one (-1). 21 includes all of its updates. */
function pointOf({ version, inclusive }: Bound, side: 1 | -1): string {
  return inclusive === side > 0 ? version : version.replace(/\d+$/, (last) => String(Number(last) + 1));
}

function intersect(first: Range, second: Range): Range {
  const tighter = (a: Bound | undefined, b: Bound | undefined, side: 1 | -1): Bound | undefined =>
    a && b ? (compareVersions(pointOf(a, side), pointOf(b, side)) * side >= 0 ? a : b) : (a ?? b);
  const all = first
    .flatMap((a) =>
      second.map((b) => ({ lower: tighter(a.lower, b.lower, 1), upper: tighter(a.upper, b.upper, -1) })),
    )
    .filter(
      ({ lower, upper }) => !lower || !upper || compareVersions(pointOf(lower, 1), pointOf(upper, -1)) < 0,
    );
  // Intervals that overlap would otherwise multiply with each requirement.
  return [...new Map(all.map((interval) => [textOf([interval]), interval])).values()];
}

function textOf(range: Range): string {
  const [{ lower, upper } = {}] = range;
  if (range.length === 1 && lower?.inclusive && !upper) return lower.version;
  const interval = ({ lower: from, upper: to }: Interval): string =>
    `${from?.inclusive ? "[" : "("}${from?.version ?? ""},${to?.version ?? ""}${to?.inclusive ? "]" : ")"}`;
  return range.map(interval).join(",");
}

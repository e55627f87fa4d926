import { gaOf, type Gav } from "../artifact.ts";
import { matches } from "../pattern.ts";
import { inWrittenRange, isRange, parseRange } from "../range.ts";
import { compareVersions } from "../version.ts";

export interface Exclude {
  readonly match: string;
  /** `versions` and `except` are each a version or a range. */
  readonly versions?: string;
  readonly except?: string;
}

/** What a project can ask for beyond Maven. With none of it, the result is Maven's. */
export interface Rules {
  readonly exclude: readonly Exclude[];
  /** From a pattern to `group:artifact[:version]`. */
  readonly swap: readonly (readonly [match: string, replacement: string])[];
  /** From a pattern to the `group:artifact` of each API that such an artifact supplies. */
  readonly provides: readonly (readonly [match: string, apis: readonly string[]])[];
  /** Whether `bygg.supplies` in a dependency's own POM counts. */
  readonly heedsSupplies: boolean;
  /** The scopes that the project forces, by `group:artifact`. */
  readonly scopes: ReadonlyMap<string, string>;
  readonly duplicates: "fail" | "warn" | "ignore";
  /** Patterns for artifacts whose classes may also be in others. */
  readonly allowDuplicates: readonly string[];
}

export const NO_RULES: Rules = {
  exclude: [],
  swap: [],
  provides: [],
  heedsSupplies: false,
  scopes: new Map(),
  duplicates: "ignore",
  allowDuplicates: [],
};

export function changesGraph({ exclude, swap, provides, scopes, heedsSupplies }: Rules): boolean {
  return heedsSupplies || exclude.length + swap.length + provides.length + scopes.size > 0;
}

export type Flag = "main" | "test" | "package";

/** The scope for a set of classpaths. Every scope is on the test classpath, so `test` matters only by itself. */
export function scopeOf(flags: readonly Flag[]): string {
  if (flags.includes("main")) return flags.includes("package") ? "compile" : "provided";
  return flags.includes("package") ? "runtime" : "test";
}

const SCOPES_ON: Readonly<Record<Flag, readonly string[]>> = {
  main: ["compile", "provided", "system"],
  package: ["compile", "runtime"],
  test: ["compile", "provided", "system", "runtime", "test"],
};

export function isScopeOn(classpath: Flag, scope: string): boolean {
  return SCOPES_ON[classpath].includes(scope);
}

export function isVersionCondition(text: string): boolean {
  return isRange(text) ? parseRange(text) !== undefined : /^[^\s:,]+$/.test(text);
}

function meets(condition: string, version: string): boolean {
  return isRange(condition) ? inWrittenRange(condition, version) : compareVersions(condition, version) === 0;
}

export function exclusionOf(rules: Rules, artifact: Gav, version: string | undefined): string | undefined {
  const rule = rules.exclude.find(({ match, versions, except }) => {
    if (!matches(match, artifact)) return false;
    if (version === undefined) return versions === undefined && except === undefined;
    return (
      (versions === undefined || meets(versions, version)) &&
      (except === undefined || !meets(except, version))
    );
  });
  return rule && `excluded by the rule "${describeExclude(rule)}"`;
}

export function describeExclude({ match, versions, except }: Exclude): string {
  return [match, versions, except && `except ${except}`].filter(Boolean).join(" ");
}

export function swapFor(
  rules: Rules,
  artifact: Gav,
): (Omit<Gav, "version"> & { version?: string }) | undefined {
  for (const [match, replacement] of rules.swap) {
    if (!matches(match, artifact)) continue;
    const [groupId = "", artifactId = "", version] = replacement.split(":");
    // A pattern may match its own replacement, which is then not swapped again.
    if (
      gaOf({ groupId, artifactId }) !== gaOf(artifact) ||
      (version ?? artifact.version) !== artifact.version
    )
      return { groupId, artifactId, version };
  }
  return undefined;
}

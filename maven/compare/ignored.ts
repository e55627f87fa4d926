import { both, type Both } from "./sides.ts";
import { maskRunTimes, type Period } from "./times.ts";

interface IgnoreRule {
  readonly reason: string;
  /** The files that it is for; by default all. */
  readonly files?: RegExp;
  /** Blanks, in a line of each side, what may differ. A rule without it is about order or about archives. */
  readonly mask?: (lines: Both<string>, periods: Both<Period>) => Both<string>;
}

export const MANIFEST = /(^|\/)META-INF\/MANIFEST\.MF$/;
export const PACKED_POM = /!\/META-INF\/maven\/[^/]+\/([^/]+)\/pom\.xml$/;
export const BENCHMARK_LIST = /(^|\/)META-INF\/BenchmarkList$/;

const blanking =
  (pattern: RegExp) =>
  (lines: Both<string>): Both<string> =>
    both((side) => lines[side].replace(pattern, "<ignored>"));

const LIBRARY = /\/[^\s:;=,"'<>]*?\/libraries\/[0-9a-f]{64}-\d+(\/[\w.+~/-]+)/g;
const PATH = /\/[^\s:;=,"'<>\\]+/g;

/** Masks the folder of each library, but keeps its path in the repository, which must be the same on both sides. */
function maskLibraryFolders({ maven, bygg }: Both<string>): Both<string> {
  const names = bygg.includes("/libraries/") ? [...bygg.matchAll(LIBRARY)].map(([, name = ""]) => name) : [];
  if (names.length === 0) return { maven, bygg };
  return {
    maven: maven.replace(PATH, (path) => names.find((name) => path.endsWith(name)) ?? path),
    bygg: bygg.replace(LIBRARY, "$1"),
  };
}

/** The differences that are ignored; docs/compare.md has the same list. A missing line is never ignored. */
const TABLE = {
  "entry-times": { reason: "an archive records when each entry was written" },
  "entry-order": { reason: "entries are packed in the order in which the file system lists them" },
  "entry-owners": { reason: "a tar archive records the user who built it" },
  "packed-pom": {
    reason:
      "for a module with shorthand or rules, Maven packs the plain POM and bygg the one that it publishes",
  },
  "benchmark-order": {
    reason: "JMH lists benchmarks by identity hashes, which differ from one JVM to the next",
  },
  "manifest-builder": {
    reason: "Built-By names the user, and Bnd-LastModified is the time of the newest file",
    files: MANIFEST,
    mask: blanking(/(?<=^(Built-By|Bnd-LastModified): ).*/),
  },
  "git-builder": {
    reason: "git.build.host and git.build.user.* name the machine and the user that built",
    files: /\.(properties|json)$/,
    mask: blanking(/(?<=^\s*"?git\.build\.(host|user\.name|user\.email)"?\s*[=:]).*/),
  },
  "properties-date": {
    reason: "Java writes the date as a comment into each .properties file that it stores",
    files: /\.properties$/,
    mask: blanking(/^#\w{3} \w{3} \d\d \d\d:\d\d:\d\d \S+ \d{4}/),
  },
  "sbom-serial": {
    reason: "a CycloneDX bill of materials may get a random serial number",
    files: /\.(json|xml)$/,
    mask: blanking(/(?<=\bserialNumber"?\s*[=:]\s*"urn:uuid:)[\da-f-]{36}/),
  },
  "library-paths": {
    reason: "Maven keeps downloaded jars in its local repository, and bygg under BYGG_HOME",
    mask: maskLibraryFolders,
  },
  "run-time": {
    reason: "each side has the time of its own run there, or bygg that of the run that it had cached",
    mask: maskRunTimes,
  },
} satisfies Record<string, IgnoreRule>;

export type RuleName = keyof typeof TABLE;
export const RULES: Readonly<Record<RuleName, IgnoreRule>> = TABLE;
export const RULE_NAMES = Object.keys(RULES) as RuleName[];

/** The rules that together account for how two lines of a file differ, or undefined if they do not. */
export function rulesExplaining(
  path: string,
  lines: Both<string>,
  periods: Both<Period>,
): RuleName[] | undefined {
  const used: RuleName[] = [];
  let left = lines;
  for (const name of RULE_NAMES) {
    const { files, mask } = RULES[name];
    if (!mask || files?.test(path) === false) continue;
    const masked = mask(left, periods);
    if (masked.maven !== left.maven) used.push(name);
    if (masked.maven === masked.bygg) return used;
    left = masked;
  }
  return undefined;
}

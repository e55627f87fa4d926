import * as z from "zod/mini";
import { optional, word } from "../../core/graph/fields.ts";
import { isPattern } from "../pattern.ts";
import { isVersionCondition, type Rules } from "../resolver/rules.ts";

/* What a project can ask of the resolver, in a build file or in a POM's properties. */

const ID = String.raw`[\w.-]+`;
const shaped = (form: string, example: string): z.ZodMiniString =>
  z.string().check(z.regex(new RegExp(`^${form}$`), `must be like ${example}`));

const pattern = word.check(
  z.refine(isPattern, {
    error: ({ input }) =>
      `is ${JSON.stringify(input)}, which is not a regular expression for one group:artifact`,
  }),
);
const condition = word.check(
  z.refine(isVersionCondition, {
    error: ({ input }) => `is ${JSON.stringify(input)}, which is no version or range`,
  }),
);
const ga = shaped(`${ID}:${ID}`, "group:artifact");
export const coordinate = shaped(`${ID}:${ID}(:[^:\\s]+){1,3}`, "group:artifact[:type[:classifier]]:version");
export const flag = z.enum(["main", "test", "package"], 'must be "main", "test" or "package"');
export const catalog = z.record(word, coordinate);

export const mavenOptions = z.strictObject({
  repositories: optional(
    z.array(
      z.strictObject({
        id: word,
        url: word,
        only: z.optional(z.array(pattern)),
        snapshots: z.optional(z.boolean()),
      }),
    ),
    "Asked in order, before Central. One with `only` is asked for those artifacts, and no other is.",
  ),
  catalog: optional(catalog, "Coordinates by name. Their versions hold throughout the graph."),
  boms: optional(z.array(shaped(`${ID}:${ID}:[^:\\s]+`, "group:artifact:version")), "BOMs to import."),
  exclude: optional(
    z.array(
      z.union(
        [
          pattern,
          z.strictObject({ match: pattern, versions: z.optional(condition), except: z.optional(condition) }),
        ],
        "must be a pattern, or {match, versions, except}",
      ),
    ),
    "Artifacts to keep out of the whole graph.",
  ),
  swap: optional(
    z.record(pattern, shaped(`${ID}:${ID}(:[^:\\s]+)?`, "group:artifact[:version]")),
    "Replacements.",
  ),
  provides: optional(
    z.record(pattern, z.union([ga, z.array(ga)], "must be group:artifact, or a list of them")),
    "For an artifact, those whose API it supplies.",
  ),
  duplicates: optional(
    z.enum(["fail", "warn", "ignore"], 'must be "fail", "warn" or "ignore"'),
    "What different classes of one name on a classpath do.",
  ),
  allowDuplicates: optional(z.array(pattern), "Artifacts whose classes may also be in others."),
  linkage: optional(
    z.enum(["fail", "warn", "ignore"], 'must be "fail", "warn" or "ignore"'),
    "What a javaProject's build does if its code can reach a class or member that its classpath lacks.",
  ),
  allowLinkage: optional(z.array(word), "Findings of the linkage check that are accepted."),
});

export type ResolverOptions = z.infer<typeof mavenOptions>;

export function rulesOf(
  options: ResolverOptions,
  rest: Pick<Rules, "heedsSupplies" | "scopes" | "duplicates">,
): Rules {
  return {
    ...rest,
    exclude: (options.exclude ?? []).map((rule) => (typeof rule === "string" ? { match: rule } : rule)),
    swap: Object.entries(options.swap ?? {}),
    provides: Object.entries(options.provides ?? {}).map(([match, apis]) => [match, [apis].flat()]),
    duplicates: options.duplicates ?? rest.duplicates,
    allowDuplicates: options.allowDuplicates ?? [],
  };
}

/** Later options add to earlier ones. */
export function joinOptions(earlier: ResolverOptions, later: ResolverOptions): ResolverOptions {
  const joined = Object.entries(later).map(([name, value]): [string, unknown] => {
    const old = earlier[name as keyof ResolverOptions];
    if (Array.isArray(value) && Array.isArray(old)) return [name, [...old, ...value]];
    return [
      name,
      typeof value === "object" && typeof old === "object" ? { ...old, ...value } : (value ?? old),
    ];
  });
  return { ...earlier, ...Object.fromEntries(joined) };
}

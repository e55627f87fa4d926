import * as z from "zod/mini";
import { optional, placedInput, stepFields, targetName, word } from "../core/graph/fields.ts";
import { flag, mavenOptions } from "../maven/project/options.ts";

const outputInput = z.strictObject({ target: targetName, output: word, at: z.optional(word) });
const valuesInput = z.strictObject({ target: targetName, values: z.array(z.string()) });

const dependency = z.union(
  [word, z.tuple([word], flag)],
  "must be a coordinate, or a list of one and its flags",
);
const mavenInput = z.strictObject({
  maven: z.array(dependency),
  classpath: z.optional(flag),
  at: z.optional(word),
  name: z.optional(targetName),
  release: z.optional(z.int()),
});

export const targetFields = z.strictObject({
  ...stepFields,
  inputs: optional(
    z.array(
      z.union(
        [word, placedInput, outputInput, valuesInput, mavenInput],
        "must be a path, glob or scheme, or one of {from, at}, {target, output, at}, {target, values} and {maven, classpath}",
      ),
    ),
    "Paths, globs, !globs, scan:DIR[;regex=R], mvn:G:A:V, http(s)://HOST/PATH;sha256=HEX[;executable=true][;server=ID] and aliases. Naming another target's output depends on it.",
  ),
  before: optional(z.array(targetName), "Targets that gain this one as a dependency."),
  evictCache: optional(z.boolean(), "Running it makes this checkout run its cacheable targets again."),
  local: optional(z.boolean(), "Runs in the real project folder on the user's machine, uncached."),
});

export type TargetFields = z.infer<typeof targetFields>;
export type WrittenInput = NonNullable<TargetFields["inputs"]>[number];

/** `http` and `https` are ready-made too, but a build file may define its own. */
export const BUILT_IN_SCHEMES: readonly string[] = ["scan", "mvn"];

export const schemeName = z.string().check(
  z.regex(/^[A-Za-z][\w-]*$/, "must be a letter, then letters, digits, - and _"),
  z.refine((name) => !BUILT_IN_SCHEMES.includes(name), "is built in; choose another name"),
);

export const references = z.union([word, z.array(word)], "must be a reference or a list of them");

/** All of bygg.json but its targets, which are checked one by one. */
export const fileFields = z.strictObject({
  $schema: z.optional(z.string()),
  name: optional(targetName, "The project's name across users."),
  root: optional(word, 'A folder above this one, such as "..", to take in sibling projects.'),
  default: optional(z.array(targetName), "What `bygg build` builds when given no name."),
  schemes: optional(
    z.record(schemeName, references),
    "Aliases: NAME:PATH stands for these, with PATH for {}.",
  ),
  maven: optional(mavenOptions, "Repositories and rules for Maven inputs."),
  targets: z.record(z.string(), z.unknown()),
});

export function buildFileJsonSchema(): object {
  const whole = z.extend(fileFields, { targets: z.record(targetName, targetFields) });
  return { title: "bygg.json", ...z.toJSONSchema(whole, { target: "draft-7", unrepresentable: "any" }) };
}

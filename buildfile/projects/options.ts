import * as z from "zod/mini";
import { word } from "../../core/graph/fields.ts";
import { flag } from "../../maven/project/options.ts";
import type { TargetFields } from "../schema.ts";

/** The action of the targets that `javaProject` and a published `java` declare. They stand in for steps that the Maven planner makes. */
export const PROJECT_ACTION = "bygg:project";
/** The step at which the jar of a `java` module enters the Maven planner's steps. */
export const ARTIFACT_STEP = "artifact";
export const PUBLISHING = ["install", "deploy"];

/** Returns the phase of a target that `javaProject` declared, such as `compile` for `app:compile`. */
export function phaseOf({ name }: { readonly name: string }): string {
  return name.slice(name.lastIndexOf(":") + 1);
}

const id = z.string().check(z.regex(/^[\w.-]+$/, "must be made of letters, digits, dots and dashes"));
const words = z.optional(z.array(word));

const destination = z.optional(z.strictObject({ id, url: word }));
const text = z.optional(word);

const publishOptions = z.strictObject({
  repository: destination,
  snapshotRepository: destination,
  sources: z.optional(z.boolean()),
  javadoc: z.optional(z.boolean()),
  sign: z.optional(z.union([z.boolean(), word], "must be true, or the name of a key")),
  provides: z.optional(z.array(z.string().check(z.regex(/^[\w.-]+:[\w.-]+$/, "must be group:artifact")))),
  name: text,
  description: text,
  url: text,
  licenses: z.optional(z.array(z.strictObject({ name: word, url: text }))),
  developers: z.optional(z.array(z.strictObject({ id: text, name: word, email: text }))),
  scm: z.optional(z.strictObject({ url: word, connection: text, developerConnection: text })),
});

export const projectOptions = z.strictObject({
  name: id,
  dir: z.optional(word),
  group: z.optional(id),
  version: z.optional(word),
  release: z.optional(z.int()),
  deps: z.optional(z.array(z.string("must be what another javaProject() returns"))),
  dependencies: z.optional(
    z.array(z.union([word, z.tuple([word], flag)], "must be a coordinate, or one with its classpaths")),
  ),
  processors: words,
  generated: words,
  args: words,
  jvmArgs: words,
  publish: z.optional(publishOptions),
  /** Present for a module of the rule `java`, which packs the jar itself. The path is from `dir`. */
  ready: z.optional(z.strictObject({ jar: word, encoding: text })),
  mainClass: z.optional(word),
  manifest: z.optional(
    z.record(z.string().check(z.regex(/^[A-Za-z][\w-]*$/, "must be an attribute's name")), z.string()),
  ),
});

export type ProjectOptions = z.infer<typeof projectOptions>;

/** Undefined for a target that is no stand-in of `javaProject`. */
export function projectOptionsOf({ fields }: { readonly fields: TargetFields }): ProjectOptions | undefined {
  return fields.action === PROJECT_ACTION ? (fields.options as ProjectOptions) : undefined;
}

import * as z from "zod/mini";
import { type Resource, resourceSchema } from "../../job/job.ts";
import { type Data, flag, text, texts } from "../../job/schema.ts";
import { compilePatterns, type Patterns } from "../patterns.ts";
import { type Charset, charsetSchema, syntaxSchema } from "./filter.ts";

const filteringSchema = z.object({
  syntax: syntaxSchema,
  charset: charsetSchema,
  propertiesCharset: charsetSchema,
  plainExtensions: texts,
  /** Each name that the files use is in one of these. No goal can change a fixed one. */
  fixed: z.record(text, text),
  settable: z.record(text, z.nullable(text)),
});
export type Filtering = Data<typeof filteringSchema>;

/** The options of the rule `resources`. */
export const resourcesOptionsSchema = z.object({
  isTest: flag,
  output: text,
  /** As the model has them. An earlier goal may have changed the list. */
  resources: z.array(resourceSchema),
  defaultExcludes: texts,
  /** Whether a file that is copied as it is replaces one that is there. A filtered one always does. */
  overwrites: flag,
  keepsModes: flag,
  /** The folder above a target path is made even if nothing is copied. */
  makesTargets: flag,
  filtering: filteringSchema,
});
export type ResourcesOptions = Data<typeof resourcesOptionsSchema>;

/** Whether a folder, by its path from the resource's, may hold a file that is chosen. */
export function mayHoldResources(
  resource: Patterns,
  defaultExcludes: readonly string[],
): (name: string) => boolean {
  const isLeft = compilePatterns({ ...resource, includes: [] }, defaultExcludes);
  const patterns = resource.includes.map((pattern) => pattern.trim().split(/[/\\]/));
  const mayLeadBelow = (pattern: readonly string[], names: readonly string[]): boolean => {
    const open = pattern.findIndex((part, i) => /\*\*|%|^\.{0,2}$/.test(part) && i <= names.length);
    const fixed = names.slice(0, open < 0 ? undefined : open);
    return (
      (open >= 0 || pattern.length > names.length) &&
      fixed.every((name, i) => name === pattern[i] || /[*?]/.test(pattern[i] ?? ""))
    );
  };
  return (name) =>
    // No pattern names such a file, so it is excluded only with all of its folder.
    (isLeft(`${name}/\0/\0`) || isLeft(`${name}/\0`)) &&
    (patterns.length === 0 || patterns.some((pattern) => mayLeadBelow(pattern, name.split("/"))));
}

/** The only names in a folder that the includes can match. Undefined if it must be listed to know. */
export function namesIncludedIn({ includes }: Resource, folder: string): string[] | undefined {
  const above = folder === "" ? [] : folder.split("/");
  const starts = includes.map((pattern) =>
    pattern
      .trim()
      .split(/[/\\]/)
      .slice(0, above.length + 1),
  );
  if (starts.length === 0 || starts.flat().some((part) => /[*?%]|^\.{0,2}$/.test(part))) return undefined;
  const within = starts.filter((start) => above.every((name, i) => start[i] === name));
  return [...new Set(within.flatMap((start) => start.slice(above.length)))];
}

/** Undefined for a file that is never filtered. */
export function charsetFor(
  name: string,
  filtering: Omit<Filtering, "fixed" | "settable">,
): Charset | undefined {
  const extension = /\.([^./\\]*)$/.exec(name)?.[1]?.toLowerCase() ?? "";
  if (filtering.plainExtensions.includes(extension)) return undefined;
  return extension === "properties" ? filtering.propertiesCharset : filtering.charset;
}

/** Whether a name leads to the one part of the model that goals are known to change. */
export function isFinalName(name: string): boolean {
  return /^((project|pom)\.)?build\.finalName$/.test(name);
}

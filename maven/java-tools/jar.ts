import { statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import * as z from "zod/mini";
import { StepError } from "../../core/failure.ts";
import { sortedEntries } from "../../core/paths.ts";
import type { Json } from "../../core/step.ts";
import type { Job } from "../../workers/jvm/request.ts";
import { TRUSTED } from "../../workers/jvm/families.ts";
import { dottedName, parseOptions, text, texts } from "./options.ts";
import type { Stage } from "./stage.ts";

const schema = z.strictObject({
  output: text,
  jars: texts,
  resources: texts,
  /** Libraries that the manifest's Class-Path names. */
  link: texts,
  mainClass: z.optional(dottedName),
  manifest: z.optional(
    z.record(
      z.string().check(z.regex(/^[A-Za-z0-9][\w-]{0,67}$/, "must be named with letters, digits, - and _")),
      z.string().check(z.regex(/^[^\0\r\n]*$/, "must be a single line")),
    ),
  ),
});

/** Packs jars and resource folders into one reproducible jar. */
export function jar(written: Json, stage: Stage): Job {
  const options = parseOptions("jar", schema, written);
  const attributes = sortedEntries(Object.entries(options.manifest ?? {}));
  const setAttribute = (name: string, value: string, option: string): void => {
    if (attributes.some(([given]) => given.toLowerCase() === name.toLowerCase())) {
      throw new StepError(`bygg:jar: "${option}" and "manifest" both set ${name}; remove one`);
    }
    attributes.push([name, value]);
  };
  const output = stage.path(options.output);
  const jars = stage.libraries(options.jars);
  const linked = stage.libraries(options.link);
  if (options.mainClass !== undefined) setAttribute("Main-Class", options.mainClass, "mainClass");
  if (linked.length > 0)
    setAttribute("Class-Path", linked.map((path) => urlOf(path, output)).join(" "), "link");
  const libraries = new Set([...jars, ...linked]);
  const resources = (options.resources ?? []).flatMap((name) => {
    const folder = stage.path(name);
    return stage.filesBelow(folder).map((entry) => ({ entry, file: join(folder, entry) }));
  });
  return {
    family: TRUSTED,
    className: "bygg.Jar",
    arguments: {
      output,
      jars,
      // A resource folder such as "." also holds the staged jars.
      resources: resources.flatMap(({ entry, file }) => (libraries.has(file) ? [] : [entry, file])),
      attributes: attributes.flat(),
    },
  };
}

/** A Class-Path holds URLs relative to its jar, and takes one for a folder only if it ends in a slash. */
function urlOf(library: string, jar: string): string {
  const url = relative(dirname(jar), library).split("/").map(encodeURIComponent).join("/");
  return statSync(library).isDirectory() ? `${url || "."}/` : url;
}

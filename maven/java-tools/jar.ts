import { readFileSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import * as z from "zod/mini";
import { StepError } from "../../core/failure.ts";
import { sortedEntries } from "../../core/paths.ts";
import type { Json } from "../../core/step.ts";
import { asBytes, asText } from "../job/virtual.ts";
import { JarManifest, MANIFEST_PATH, MODULE_DESCRIPTOR, setAttribute } from "../rules/jar/manifest-format.ts";
import type { Attribute } from "../rules/jar/options.ts";
import { dottedName, optionText, optionTexts, parseOptions } from "./options.ts";
import { readersOf } from "./read-jar.ts";
import type { ToolContext } from "./stage.ts";
import { writeJar } from "./write-jar.ts";

const schema = z.strictObject({
  output: optionText,
  jars: optionTexts,
  resources: optionTexts,
  /** Libraries that the manifest's Class-Path names. */
  link: optionTexts,
  mainClass: z.optional(dottedName),
  manifest: z.optional(
    z.record(
      z.string().check(z.regex(/^[A-Za-z0-9][\w-]{0,67}$/, "must be named with letters, digits, - and _")),
      z.string().check(z.regex(/^[^\0\r\n]*$/, "must be a single line")),
    ),
  ),
});

/** These describe the jar that they are in. A stale signature would stop the new jar from running. */
const OF_THE_OLD_JAR = /^META-INF\/(MANIFEST\.MF|INDEX\.LIST|SIG-[^/]*|[^/]*\.(SF|RSA|DSA|EC))$/i;
const SERVICE = /^META-INF\/services\/[^/]+$/;

/** One of the files that have an entry's name. */
interface Candidate {
  /** The resource or the jar, as the user knows it. */
  readonly origin: string;
  readonly read: () => Buffer;
}

type Candidates = [first: Candidate, ...others: Candidate[]];

/** Packs resource folders and jars into one reproducible jar. As on a class path, the first file of a name wins. */
export async function runJar(written: Json, context: ToolContext): Promise<number> {
  const { stage } = context;
  const options = parseOptions("jar", schema, written);
  const output = stage.path(options.output);
  const jars = stage.libraries(options.jars);
  const linked = stage.libraries(options.link);
  const attributes = attributesOf(
    options,
    linked.map((path) => urlOf(path, output)),
  );
  const warn = (text: string): void => context.log(Buffer.from(`warning: ${text}\n`));

  const entries = new Map<string, Candidates>();
  const offer = (name: string, path: string, read: () => Buffer): void =>
    void entries.set(name, [...(entries.get(name) ?? []), { origin: stage.show(path), read }] as Candidates);
  // A resource folder such as "." also holds the staged jars.
  const libraries = new Set([...jars, ...linked]);
  for (const folder of (options.resources ?? []).map((name) => stage.path(name))) {
    for (const name of stage.filesBelow(folder)) {
      const file = join(folder, name);
      if (!libraries.has(file)) offer(name, file, () => readFileSync(stage.guard.read(file)));
    }
  }
  const manifest = parseManifest(entries.get(MANIFEST_PATH)?.[0]);
  for (const path of jars) {
    const files = await readersOf(path, stage);
    const read = files.get(MANIFEST_PATH);
    const { main } = parseManifest(read && { origin: stage.show(path), read });
    if (main.get("multi-release")?.[1].toLowerCase() === "true")
      setAttribute(manifest.main, "Multi-Release", "true");
    for (const [name, read] of files) {
      // Several modules in one jar are no module.
      const isDropped = OF_THE_OLD_JAR.test(name) || (jars.length > 1 && MODULE_DESCRIPTOR.test(name));
      if (!isDropped) offer(name, path, read);
    }
  }
  for (const [name, value] of attributes) setAttribute(manifest.main, name, asBytes(value));

  const { mainClass } = manifest;
  if (mainClass !== undefined && !entries.has(`${mainClass.trim().replaceAll(".", "/")}.class`)) {
    const shown = stage.show(output);
    if (!manifest.main.has("class-path"))
      throw new StepError(
        `${shown} would not hold its main class ${mainClass}; give its full name, with the package`,
      );
    warn(`the main class ${mainClass} is not in ${shown}; a linked jar must hold it`);
  }
  const files = new Map(
    [...entries].map(([name, candidates]) => [name, () => merge(name, candidates, warn)]),
  );
  await writeJar(context, output, manifest, files, "if-smaller");
  return 0;
}

function attributesOf(
  { manifest = {}, mainClass }: z.output<typeof schema>,
  links: readonly string[],
): Attribute[] {
  const attributes = sortedEntries(Object.entries(manifest));
  const add = (name: string, value: string, option: string): void => {
    if (attributes.some(([given]) => given.toLowerCase() === name.toLowerCase())) {
      throw new StepError(`bygg:jar: "${option}" and "manifest" both set ${name}; remove one`);
    }
    attributes.push([name, value]);
  };
  if (mainClass !== undefined) add("Main-Class", mainClass, "mainClass");
  if (links.length > 0) add("Class-Path", links.join(" "), "link");
  return attributes;
}

function parseManifest(file: Candidate | undefined): JarManifest {
  const manifest = new JarManifest();
  // Decoding replaces what is not UTF-8, and the line break keeps a last line that has none.
  const line = file && manifest.merge(asBytes(`${file.read().toString()}\n`));
  if (file && line !== undefined)
    throw new StepError(
      `${file.origin} has a broken manifest (invalid header field "${asText(line)}"); write each line as Name: value`,
    );
  return manifest;
}

/** Lists of service providers are joined. Of any other file the first is taken. */
function merge(name: string, candidates: Candidates, warn: (text: string) => void): Buffer {
  const [first, ...others] = candidates;
  if (others.length > 0 && SERVICE.test(name)) {
    const lines = candidates.flatMap(({ read }) =>
      read()
        .toString()
        .split(/[\r\n]/),
    );
    const providers = new Set(lines.map((line) => line.replace(/#.*/, "").trim()).filter(Boolean));
    return Buffer.from([...providers].map((provider) => `${provider}\n`).join(""));
  }
  const content = first.read();
  for (const { origin, read } of others)
    if (!content.equals(read())) warn(`${name} of ${origin} is left out, as ${first.origin} has another`);
  return content;
}

/** A Class-Path holds URLs relative to its jar, and takes one for a folder only if it ends in a slash. */
function urlOf(library: string, jar: string): string {
  const url = relative(dirname(jar), library).split("/").map(encodeURIComponent).join("/");
  return statSync(library).isDirectory() ? `${url || "."}/` : url;
}

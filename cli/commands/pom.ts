import { basename } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import { gaOf, type Gav } from "../../maven/artifact.ts";
import type { Model } from "../../maven/model/types.ts";
import { elementOfModel } from "../../maven/model/write.ts";
import { consumerPoms, effectivePoms, plainPomFiles, plainPoms } from "../../maven/pom-forms/forms.ts";
import { generatedXml, writeGenerated } from "../../maven/pom-forms/generated.ts";
import { traceOrigins } from "../../maven/project/origins.ts";
import type { Module } from "../../maven/project/reactor.ts";
import { POM_SCHEMAS } from "../../maven/shorthand/editors/schemas.ts";
import { isJsonPom } from "../../maven/shorthand/read.ts";
import type { Element } from "../../maven/xml/element.ts";
import { parseXml, xmlTextOf } from "../../maven/xml/parse.ts";
import { withoutControls, writeXml } from "../../maven/xml/write.ts";
import { type OpenedProject, withProject } from "../maven/project.ts";
import { pomOf } from "../project-file.ts";
import { printJson, stdout } from "../terminal/output.ts";
import { type ShortenOptions, shortenPoms } from "./pom-shorten.ts";

export interface PomOptions extends ShortenOptions {
  readonly plain?: boolean;
  readonly origin?: boolean;
  readonly consumer?: boolean;
  readonly shorten?: boolean;
  readonly schema?: keyof typeof POM_SCHEMAS;
}

/** Prints the effective POMs, or the form that a flag asks for. The POMs of a build file are written to disk. */
export async function pom(options: PomOptions): Promise<void> {
  if (options.schema) {
    const text = POM_SCHEMAS[options.schema].text();
    return options.json && options.schema !== "json" ? printJson({ schema: text }) : stdout.write(text);
  }
  if (options.format && !options.shorten)
    throw new UsageError("--format is for --shorten; add that, or leave it out");
  if (options.shorten) return shortenPoms(options);
  // --origin needs a POM, and `pomOf` refuses a build file.
  if (options.origin) pomOf(options);
  const printLater = await withProject({ ...options, marks: options.origin }, (project) =>
    prepare(project, options),
  );
  printLater();
}

/** Returns the function that prints, which must wait until the display of downloads has been cleared. */
async function prepare(project: OpenedProject, options: PomOptions): Promise<() => void> {
  const { session, modules, reactor, given, declared = [] } = project;
  if (options.consumer) {
    const published = modules ?? declared.filter(({ model }) => model.isExtended);
    if (!modules && published.length === 0)
      throw new UsageError('nothing is published; give a javaProject() or java() the option "publish"');
    const poms = await consumerPoms(published, reactor ?? declared, session);
    return () => printConsumerPoms(poms, options);
  }
  if (!modules || !reactor) return () => forBuildFile(given ?? new Map(), options);
  if (options.write) {
    // Maven reads every POM, so -pl leaves none out.
    const { files, top } = await plainPomFiles(pomOf(options), reactor, session);
    return () => writePlainPoms(files, top, options);
  }
  if (options.origin) {
    const traces = modules.map((module) => [module, traceOrigins(module, session)] as const);
    if (options.json) return () => printByName(traces.map(([{ gav }, { values }]) => [gaOf(gav), values]));
    return () => print(new Map(traces.map(([module, { root }]) => [module, root])), options);
  }
  const roots = await (options.plain
    ? plainPoms(modules, reactor, session)
    : effectivePoms(modules, session));
  return () => print(roots, options);
}

/** A single POM is printed byte for byte, except to a terminal. */
function printConsumerPoms(poms: readonly (readonly [string, Buffer])[], { json }: PomOptions): void {
  const [first, second] = poms;
  if (json) return printByName(poms.map(([name, bytes]) => [name, xmlTextOf(bytes)]));
  if (first && !second)
    return stdout.write(process.stdout.isTTY ? withoutControls(xmlTextOf(first[1])) : first[1]);
  const children = poms.map(([name, bytes]) => parseXml(bytes, name));
  stdout.write(writeXml({ name: "projects", text: "", children }));
}

function writePlainPoms(files: ReadonlyMap<string, Element>, top: string, { json }: PomOptions): void {
  writeGenerated(files);
  const written = [...files.keys()].map((file) => displayPath(file));
  if (json) return printJson({ written, top: displayPath(top) });
  for (const file of written) stdout.write(`wrote ${file}\n`);
  if (files.size === 0) stdout.write("Maven reads these POMs as they are, so none was written\n");
  else if (basename(top) !== "pom.xml")
    stdout.write(`open ${displayPath(top)} in the IDE, or run mvn -f ${displayPath(top)}\n`);
}

/** Several POMs are wrapped in `<projects>`, as `help:effective-pom` does. */
function print(roots: ReadonlyMap<Module, Element>, { json }: PomOptions): void {
  // Without the mark, the output would hide a pom.json once it is saved beside it as pom.xml.
  const textOf = (root: Element, modules: readonly Module[]): string =>
    modules.some(({ file }) => isJsonPom(file)) ? generatedXml(root) : writeXml(root);
  if (json)
    return printByName([...roots].map(([module, root]) => [gaOf(module.gav), textOf(root, [module])]));
  const children = [...roots.values()];
  const [first, second] = children;
  stdout.write(
    textOf(first && !second ? first : { name: "projects", text: "", children }, [...roots.keys()]),
  );
}

function printByName(entries: readonly (readonly [string, unknown])[]): void {
  printJson(Object.fromEntries(entries));
}

function forBuildFile(models: ReadonlyMap<string, Model>, { json }: PomOptions): void {
  if (models.size === 0)
    throw new UsageError(
      "this project has a build file with no javaProject(), and no POM; name a POM with -f",
    );
  if (json)
    return printByName(
      [...models.values()].map((model) => [gaOf(model as Gav), writeXml(elementOfModel(model))]),
    );
  writeGenerated(new Map([...models].map(([file, model]) => [file, elementOfModel(model)])));
  for (const file of models.keys()) stdout.write(`wrote ${displayPath(file)}\n`);
}

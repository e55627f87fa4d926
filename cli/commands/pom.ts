import { UsageError } from "../../core/errors.ts";
import type { Element } from "../../maven/xml/element.ts";
import { writeXml } from "../../maven/xml/write.ts";
import { gaOf, type Gav } from "../../maven/artifact.ts";
import type { Model } from "../../maven/model/types.ts";
import { elementOfModel } from "../../maven/model/write.ts";
import { PlainClasspaths } from "../../maven/plain/classpath.ts";
import { effectiveForMaven } from "../../maven/plain/effective.ts";
import { traceOrigins } from "../../maven/project/origins.ts";
import type { Module } from "../../maven/project/reactor.ts";
import { isJsonPom } from "../../maven/shorthand/read.ts";
import { pomOf } from "../../client/project-file.ts";
import { type OpenedProject, withProject } from "../maven/project.ts";
import { consumerPoms } from "../pom/consumer.ts";
import { generatedXml, writeGenerated } from "../pom/generated.ts";
import { plainPoms, writePlainPoms } from "../pom/plain.ts";
import { type ShortenOptions, shortenPoms } from "../pom/shorten.ts";
import { stdout } from "../terminal/output.ts";

export interface PomOptions extends ShortenOptions {
  readonly plain?: boolean;
  readonly origin?: boolean;
  readonly consumer?: boolean;
  readonly shorten?: boolean;
}

/** Prints the effective POMs, or the form that a flag asks for. A build file's are written. */
export async function pom(options: PomOptions): Promise<void> {
  if (options.format && !options.shorten)
    throw new UsageError("--format is for --shorten; add that, or leave it out");
  if (options.shorten) return shortenPoms(options);
  // It needs a POM, and this refuses a build file.
  if (options.origin) pomOf(options);
  // What is printed waits until the progress of downloads has been cleared.
  const finish = await withProject({ ...options, marks: options.origin }, "obey", (project) =>
    prepare(project, options),
  );
  finish();
}

async function prepare(project: OpenedProject, options: PomOptions): Promise<() => void> {
  const { session, modules, reactor, given, declared = [] } = project;
  if (options.consumer && !modules) {
    const published = declared.filter(({ model }) => model.isExtended);
    if (published.length > 0) return consumerPoms(published, declared, session, options);
    throw new UsageError('nothing is published; give a javaProject() the option "publish"');
  }
  if (!modules || !reactor) return () => forBuildFile(given ?? new Map(), options);
  if (options.write) return writePlainPoms(reactor, session, options);
  if (options.consumer) return consumerPoms(modules, reactor, session, options);
  if (options.origin) {
    const traces = modules.map((module) => [module, traceOrigins(module, session)] as const);
    if (options.json) return () => printJson(traces.map(([{ gav }, { values }]) => [gaOf(gav), values]));
    return () => print(new Map(traces.map(([module, { root }]) => [module, root])), options);
  }
  if (options.plain) {
    const roots = await plainPoms(modules, reactor, session);
    return () => print(roots, options);
  }
  const classpaths = new PlainClasspaths(session);
  const roots = new Map<Module, Element>();
  for (const module of modules)
    roots.set(module, elementOfModel(await effectiveForMaven(module, classpaths)));
  return () => print(roots, options);
}

/** Several are wrapped in `<projects>`, as `help:effective-pom` does. */
function print(roots: ReadonlyMap<Module, Element>, { json }: PomOptions): void {
  // Without the mark, the output would hide a pom.json once it is saved beside it as pom.xml.
  const textOf = (root: Element, modules: readonly Module[]): string =>
    modules.some(({ file }) => isJsonPom(file)) ? generatedXml(root) : writeXml(root);
  if (json) return printJson([...roots].map(([module, root]) => [gaOf(module.gav), textOf(root, [module])]));
  const children = [...roots.values()];
  const [first, second] = children;
  stdout.write(
    textOf(first && !second ? first : { name: "projects", text: "", children }, [...roots.keys()]),
  );
}

function printJson(entries: readonly (readonly [string, unknown])[]): void {
  stdout.write(`${JSON.stringify(Object.fromEntries(entries))}\n`);
}

function forBuildFile(models: ReadonlyMap<string, Model>, { json }: PomOptions): void {
  if (models.size === 0)
    throw new UsageError(
      "this project has a build file with no javaProject(), and no POM; name a POM with -f",
    );
  if (json)
    printJson([...models.values()].map((model) => [gaOf(model as Gav), writeXml(elementOfModel(model))]));
  else writeGenerated(new Map([...models].map(([file, model]) => [file, elementOfModel(model)])));
}

import { join, resolve } from "node:path";
import { isWithin } from "../../../../core/paths.ts";
import { isUnguessable } from "../../../../workers/observe/workspace.ts";
import { outerNameOf } from "../options.ts";
import type { ClassUsage } from "./carried.ts";
import type { JvmUsage } from "./jvm-usage.ts";
import type { Leftover } from "./class-result.ts";
import { OF_THE_NETWORK, type Party } from "./interference.ts";
import { fieldsIn, FINAL, STATIC } from "./summaries.ts";
import { KEPT, type Segment } from "./usage-log.ts";

/* Finds what a class left changed in its JVM and on disk, and which such things it uses. See interference.ts. */

export const WRITES = /^(write|replace|delete)$/;
/** Every class adds to a log, and none reads it. */
export const LOG_FILE = /\.log(\.\d+)?$/;

export interface Disk {
  /** Turns a path of the JVM's into a virtual one. */
  readonly virtual: (path: string) => string;
  /** The folders of the class path, as the JVM knows them. */
  readonly folders: readonly string[];
  /** Describes what is now at a virtual path. Undefined if it is a folder, or as it was before the tests. */
  readonly valueAt: (path: string) => string | undefined;
}

export function leftoversOf(
  name: string,
  usage: ClassUsage,
  jvm: JvmUsage,
  disk: Disk,
): Omit<Party, "found"> {
  const { log, index } = jvm;
  const segments = usage.segments.map((at) => log.segments[at] as Segment);
  const [uses, setters] = [new Set<string>(), new Set<string>()];
  const isVariable = (field: string): string[] => {
    const { access = 0, key = "" } = index.fieldOf(field) ?? {};
    return access & STATIC && !(access & FINAL) ? [key] : [];
  };
  for (const { shortKey, summary } of usage.methods) {
    for (const field of fieldsIn(summary).reads.flatMap(isVariable)) uses.add(`field ${field}`);
    if (fieldsIn(summary).writes.some((field) => isVariable(field).length > 0)) setters.add(shortKey);
  }
  const written = new Set<string>();
  const usesNetwork = [...usage.uses].some(({ kind }) => kind === "network");
  for (const { kind, subject, reader, segment } of usage.uses) {
    const isEarlier = reader === KEPT && !usage.segments.includes(segment);
    if (kind === "network") uses.add(kind);
    else if (
      kind === "property" &&
      (usesNetwork || !isEarlier || !OF_THE_NETWORK.test(`property ${subject}`))
    )
      uses.add(`property ${subject}`);
    else if (kind === "properties") uses.add("properties");
    else if (kind === "sets") setters.add(reader);
    // A library that read a file for an earlier class has no use for what this one finds there.
    if (isEarlier) continue;
    const isResource = /^(found|place|resource)$/.test(kind);
    const paths = isResource
      ? disk.folders.map((folder) => join(folder, subject))
      : subject.startsWith("/")
        ? [resolve(subject)]
        : [];
    for (const path of paths
      .map(disk.virtual)
      .filter((one) => !LOG_FILE.test(one) && !one.split("/").some(isUnguessable))) {
      if (WRITES.test(kind)) written.add(path);
      else uses.add(`${kind === "list" || kind === "tree" ? "tree" : "file"} ${path}`);
    }
  }

  const leaves: Leftover[] = [];
  for (const [thing, value] of new Map(segments.flatMap(({ left }) => [...left]))) {
    const by = thing.startsWith("field ")
      ? writersOf(thing.slice("field ".length), name, usage, jvm)
      : segments.flatMap((segment) =>
          segment.uses
            .filter(({ kind, subject }) => kind === "sets" && subject === thing)
            .map(({ reader }) => reader),
        );
    if (by) leaves.push([thing, value, [...new Set(by)]]);
  }
  for (const path of written) {
    const value = disk.valueAt(path);
    if (value !== undefined && !isWithin(path, "/dev")) leaves.push([`file ${path}`, value, []]);
  }
  const runnable = setters.size > 0 ? runnableBy(usage, jvm) : setters;
  return { name, leaves, uses: [...uses], setters: [...setters].filter((method) => runnable.has(method)) };
}

/** The methods that a class would run by itself. It is also charged with those that only wrote what it reads. */
function runnableBy({ own, methods, uses }: ClassUsage, jvm: JvmUsage): Set<string> {
  const contexts = [...uses].flatMap(
    ({ kind, subject }) => (kind === "context" && jvm.log.scopes.get(`context ${subject}`)) || [],
  );
  const initialisers = [...methods].filter(({ shortKey }) => shortKey.endsWith(".<clinit>"));
  const starts = [...own, ...initialisers, ...contexts.flatMap((scope) => jvm.methodsIn(scope))];
  return new Set(
    [...jvm.graph.reach(starts, (method) => methods.has(method))].map(({ shortKey }) => shortKey),
  );
}

/** Undefined if the field holds a lazy value or a counter: its writers read it too, and are not the test's own code. */
function writersOf(
  field: string,
  test: string,
  usage: ClassUsage,
  { graph, index }: JvmUsage,
): string[] | undefined {
  const names = (some: readonly string[]): boolean => some.some((one) => index.fieldOf(one)?.key === field);
  const writers = graph
    .accessorsOf(field)
    .filter(
      (method) =>
        usage.own.has(method) &&
        names(fieldsIn(method.summary).writes) &&
        method.shortKey !== `${index.fieldOf(field)?.owner}.<clinit>`,
    );
  const isLazy =
    writers.length > 0 &&
    writers.every(({ owner, summary }) => names(fieldsIn(summary).reads) && outerNameOf(owner) !== test);
  return isLazy ? undefined : writers.map(({ shortKey }) => shortKey);
}

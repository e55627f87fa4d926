import { addTo, getOrMake } from "../../../../core/maps.ts";
import type { Read } from "../../../../core/offer/messages.ts";
import { compareBytes } from "../../../../core/paths.ts";
import type { ObservedAccess } from "../../../../workers/observe/access.ts";
import type { Method } from "./call-graph.ts";
import type { ClassUsage } from "./carried.ts";
import type { JvmUsage } from "./jvm-usage.ts";
import { classOfFile, packageOf } from "./class-index.ts";
import { factOf, type Facts } from "./facts.ts";
import { PRIVATE } from "./summaries.ts";

/* Turns what a class used into facts about the class path, and into accesses that are interpreted like any step's. */

/** The kinds of use that only say which classes and scopes belong to the test. */
const RESOLVED = /^(loaded|named|reflected|context|sets|spawn|network)$/;
const MODULE_OPTION = /^(--(?:upgrade-)?module-path=|--patch-module=[^=]*=)(.*)$/s;

export interface UsageSetting {
  readonly facts: Facts;
  /** The entries of the index, as the JVM knows them. */
  readonly entries: readonly string[];
  /** Whether JaCoCo's data on a class can be moved to another version of it. Absent without JaCoCo. */
  readonly isMovable?: (className: string) => boolean;
}

export function readsOf(
  usage: ClassUsage,
  { log, index }: JvmUsage,
  { facts, entries, isMovable }: UsageSetting,
): { facts: Read[]; accesses: ObservedAccess[] } {
  const parts = new Map<string, Set<string>>();
  const add = (className: string, part: string): void =>
    void getOrMake(parts, className, () => new Set()).add(part);
  const [others, accesses] = [new Set<Read>(), new Map<string, ObservedAccess>()];
  const addBytes = (className: string): void => add(className, "bytes");
  const last = usage.segments.at(-1) ?? 0;

  for (const name of usage.classes) {
    add(name, "head");
    add(`${packageOf(name)}package-info`, "head");
  }
  for (const name of usage.reflected) add(name, "shape");
  // Nothing shows who runs the code of such a class.
  for (const [name, segment] of log.unprobed) if (segment <= last) addBytes(name);
  const virtual = new Map<string, Method[]>();
  for (const method of usage.methods) {
    const { owner, summary } = method;
    if (!summary || isMovable?.(owner) === false) addBytes(owner);
    if (!summary) continue;
    add(owner, (isMovable ? "+" : "=") + summary.name);
    // The JVM looks for a class only once, so a later user of a library's class in a package of the project asks nothing.
    for (const type of summary.types)
      if (!index.classes.has(type) && index.hasPackageOf(type)) others.add(facts.absenceOf(type));
    if (!(summary.access & PRIVATE) && !summary.id.startsWith("<")) addTo(virtual, owner, method);
  }
  // A method that ran for some object would not, if that object's class or another of its supertypes gained an override.
  for (const name of usage.classes) {
    const ancestry = index.ancestryOf(name).filter((one) => index.classes.has(one));
    for (const { owner, summary } of ancestry.length > 1
      ? ancestry.flatMap((one) => virtual.get(one) ?? [])
      : []) {
      const id = summary?.id ?? "";
      const above = index.ancestryOf(owner);
      for (const other of ancestry)
        if (!above.includes(other) && !index.methodsOf(other)?.byId.has(id)) add(other, `=${id}`);
    }
  }

  let isModular = false;
  for (const { kind, subject } of usage.uses) {
    const className = subject.endsWith(".class") ? classOfFile(subject) : "";
    const [, option, paths = ""] = (kind === "option" && MODULE_OPTION.exec(subject)) || [];
    if (kind === "lines") addBytes(subject);
    else if (kind === "scanned" && index.classes.get(className)?.file === subject)
      for (const part of ["head", "shape"]) add(className, part);
    else if (kind === "scanned") others.add(factOf("resource", subject));
    else if (kind === "lacked") others.add(facts.absenceOf(subject));
    else if (/^(found|place|resource)$/.test(kind)) others.add(factOf(kind, subject));
    else if (kind === "form") others.add(factOf(kind, subject && String(entries.indexOf(subject))));
    else if (kind === "names") others.add(factOf(kind, String(entries.indexOf(subject))));
    else if (option !== undefined) {
      isModular = true;
      const rest = paths.split(":").filter((path) => !entries.includes(path));
      accesses.set(subject, { kind, subject: option + rest.join(":"), detail: "" });
    } else if (!RESOLVED.test(kind)) accesses.set(`${kind} ${subject}`, { kind, subject, detail: "" });
  }
  const ofClasses = [...parts].map(([name, some]) => factOf("class", name, ...[...some].sort(compareBytes)));
  return {
    facts: [...ofClasses, ...others, factOf("loading", String(isModular))],
    accesses: [...accesses.values()],
  };
}

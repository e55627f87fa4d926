import { sha256 } from "../../../../core/digest.ts";
import { getOrMake } from "../../../../core/maps.ts";
import type { Read } from "../../../../core/offer/messages.ts";
import { joinPath, parentOf, segments } from "../../../../core/paths.ts";
import { type ClassIndex, type ClassPathEntry, fileOfClass, FOLDER } from "./class-index.ts";
import type { MethodSummary } from "./summaries.ts";

/*
 * What a test class can ask of the project's part of its class path. No answer depends on whether a module is a folder or
 * a jar, unless the test could tell. The words of a fact are separated by tabs, and so are its answers.
 *
 *   class NAME PART…   one answer for each part of the class:
 *                        head     its modifiers, supertypes and annotations, and which methods of libraries it overrides;
 *                                 if its code names a class that is missing, its whole file
 *                        shape    its members and their annotations
 *                        bytes    its whole file
 *                        =METHOD  that method's code, or that there is none
 *                        +METHOD  the same, with where its lines begin, which decides JaCoCo's probes
 *   found NAME         which entries have a file or folder of this name
 *   place NAME         the same, and whether each is a folder or a jar
 *   resource NAME      the same as `found`, with the contents
 *   form NUMBER        the path of an entry, or of all without a number
 *   names NUMBER       the names of all files in an entry
 *   loading MODULAR    what the jars' manifests and the modules' descriptors tell the class loader
 */

const PREFIX = "fact ";
const BEARS_ON_LOADING = /^(Class-Path|Sealed|Launcher-Agent-Class|Add-\w+):/i;

export function factOf(...words: readonly string[]): Read {
  return PREFIX + words.join("\t");
}

/** Returns the words of a fact, or undefined for another kind of read. */
export function wordsOf(read: Read): string[] | undefined {
  return read.startsWith(PREFIX) ? read.slice(PREFIX.length).split("\t") : undefined;
}

export class Facts {
  private readonly answers = new Map<string, string>();
  private readonly absences = new Map<string, Read>();
  private readonly heads = new Map<string, string>();
  private readonly codes = new Map<MethodSummary, string>();

  constructor(readonly index: ClassIndex) {}

  readonly answer = (subject: string): string =>
    getOrMake(this.answers, subject, () => this.ask(subject.split("\t")));

  /** The fact that no entry has a class. Most are in a package that none has, and then one fact serves for all. */
  absenceOf(className: string): Read {
    return getOrMake(this.absences, className, () =>
      factOf("found", firstAbsent(fileOfClass(className), this.index.entries)),
    );
  }

  /** Returns reads of the offer's files whose answers decide those of these facts. */
  fileReadsOf(facts: Iterable<readonly string[]>): Set<Read> {
    const { entries } = this.index;
    const [reads, classes] = [new Set<Read>(), new Set<string>()];
    const add = (question: string, name: string): void => {
      for (const entry of entries.filter(({ form }) => form === "folder")) {
        const file = entry.files.get(name);
        const asked = file === undefined || file === FOLDER ? "kind" : question;
        reads.add(`${asked} ${joinPath(entry.path, firstAbsent(name, [entry]))}`);
      }
    };
    for (const { form, path } of entries) reads.add(`${form === "jar" ? "content" : "kind"} ${path}`);
    for (const [kind, name = ""] of facts) {
      if (kind === "class") classes.add(name);
      else if (kind === "found" || kind === "place") add("kind", name);
      else if (kind === "resource") add("content", name);
      else if (kind === "loading" && name === "true")
        for (const { path } of entries) reads.add(`files .class ${path}`);
    }
    // A test's classes include their supertypes and those whose fields its methods name, which is all that answers rest on.
    for (const name of classes) add("content", fileOfClass(name));
    return reads;
  }

  private ask([kind, name = "", ...parts]: string[]): string {
    const { entries } = this.index;
    const inEach = (describe: (entry: ClassPathEntry, file: string) => string): string =>
      entries
        .flatMap((entry, i) => {
          const file = entry.files.get(name.replace(/\/$/, ""));
          return file === undefined ? [] : `${i} ${file === FOLDER ? FOLDER : ""} ${describe(entry, file)}`;
        })
        .join(" ");
    switch (kind) {
      case "class":
        return parts.map((part) => this.askClass(name, part)).join("\t");
      case "found":
        return inEach(() => "");
      case "place":
        return inEach(({ form }) => form);
      case "resource":
        return inEach((_, file) => file);
      case "form":
        return JSON.stringify(
          entries.flatMap(({ path, form }, i) => (name === "" || name === String(i) ? [path, form] : [])),
        );
      case "names":
        return sha256(
          JSON.stringify([entries[Number(name)]?.form, ...(entries[Number(name)]?.files.keys() ?? [])]),
        );
      case "loading":
        return JSON.stringify(entries.map((entry) => loadingOf(entry, name === "true")));
      default:
        return "unknown";
    }
  }

  private askClass(className: string, part: string): string {
    const { summary, digest } = this.index.classes.get(className) ?? {};
    if (!summary) return "";
    // No probe shows that a library's method ran, so a new override of one matters to every user of the class.
    if (part === "head")
      return getOrMake(this.heads, className, () => {
        const whole = this.index.mayFailToLink(className) ? [digest as string] : [];
        return summary.head + hashOf([...this.index.overridesIn(className), ...whole]);
      });
    if (part === "shape") return summary.shape;
    if (part === "bytes") return digest as string;
    const method = this.index.methodsOf(className)?.byName.get(part.slice(1));
    if (!method) return "";
    return (
      getOrMake(this.codes, method, () => method.code + this.fieldsOf(method)) +
      (part.startsWith("+") ? method.lines : "")
    );
  }

  /** The same code means another field once a subclass declares one of that name. */
  private fieldsOf(method: MethodSummary): string {
    const fields = this.index.fieldsUsedBy(method);
    return fields.length === 0 ? "" : hashOf(fields.map(({ key, hash }) => key + hash));
  }
}

/** It is as long as the hashes in a summary. */
function hashOf(lines: readonly string[]): string {
  return sha256(lines.join("\n")).slice(0, 24);
}

function loadingOf({ manifest = [], files, form, path }: ClassPathEntry, isModular: boolean): unknown {
  const attributes = manifest.filter((line) => BEARS_ON_LOADING.test(line));
  if (!isModular) return attributes;
  // A module without a descriptor takes its name from its jar.
  const name = form === "jar" ? [path, manifest.filter((line) => /^Automatic-Module-Name:/i.test(line))] : [];
  const descriptors = [...files].filter(([file]) => /(^|\/)module-info\.class$/.test(file));
  // A JVM does not even start if two modules have one package.
  const packages = new Set([...files.keys()].filter((file) => file.endsWith(".class")).map(parentOf));
  return [attributes, descriptors, [...packages].sort(), files.has("module-info.class") ? [] : name];
}

/** Returns the shortest start of a path that none of the entries has, or else the whole path. */
function firstAbsent(path: string, entries: readonly ClassPathEntry[]): string {
  let at = "";
  for (const name of segments(path)) {
    at = joinPath(at, name);
    if (!entries.some(({ files }) => files.has(at))) break;
  }
  return at;
}

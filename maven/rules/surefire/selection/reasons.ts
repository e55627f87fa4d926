import { sha256 } from "../../../../core/digest.ts";
import type { Read } from "../../../../core/offer/messages.ts";
import type { Offer } from "../../../../core/offer/offer.ts";
import { answerRead, pathOfRead, splitRead } from "../../../../core/offer/reads.ts";
import { nodeAt } from "../../../../core/tree.ts";
import { VALUE } from "../../../job/values.ts";
import { projectPath } from "../../../job/virtual.ts";
import { wordsOf } from "./facts.ts";

/* Says why a class has no result, by comparing the answers to the reads of its last run with those of today. */

const SHORT = 5;
const PRIMITIVES: Readonly<Record<string, string>> = {
  Z: "boolean",
  B: "byte",
  C: "char",
  S: "short",
  I: "int",
  J: "long",
  F: "float",
  D: "double",
};

export interface Change {
  readonly text: string;
  /** The class that has changed, if one has. */
  readonly className?: string;
}

/** Shortens each answer, or each part of a class's. These decide no hit, so a rare collision costs only a reason. */
export function shortAnswersOf(reads: readonly Read[], offer: Offer): string[] {
  return reads.map((read) => {
    const answer = answerRead(read, offer) ?? "?";
    if (wordsOf(read)?.[0] !== "class") return answer && sha256(answer).slice(0, SHORT);
    // Each part is a few hashes in a row, and this takes something of each.
    return answer
      .split("\t")
      .map((part) => part.replace(/(.{3}).{21}/g, "$1"))
      .join(" ");
  });
}

export function changesSince(reads: readonly Read[], before: readonly string[], offer: Offer): Change[] {
  const now = shortAnswersOf(reads, offer);
  const changes = reads.flatMap((read, i): Change[] => {
    const [old = "", answer = ""] = [before[i], now[i]];
    if (old === answer) return [];
    const [kind, className = "", ...parts] = wordsOf(read) ?? [];
    if (kind !== "class") return [{ text: describeRead(read, verbFor(old, answer), offer) }];
    if (answer.trim() === "") return [{ text: `the class ${className} was removed`, className }];
    const [olds, answers] = [old.split(" "), answer.split(" ")];
    return parts.flatMap((part, at) =>
      olds[at] === answers[at]
        ? []
        : { text: describePart(className, part, verbFor(olds[at], answers[at])), className },
    );
  });
  // A method says more than the shape that came with it.
  const isMethod = ({ text }: Change): number =>
    Number(/^(the method|the constructor|a lambda|the initialiser)/.test(text));
  return [...new Map(changes.map((change) => [change.text, change])).values()].sort(
    (a, b) => isMethod(b) - isMethod(a),
  );
}

function verbFor(before: string | undefined, now: string | undefined): string {
  return before ? (now ? "changed" : "was removed") : "was added";
}

function describePart(className: string, part: string, verb: string): string {
  if (part === "bytes" || (part === "head" && verb !== "changed")) return `the class ${className} ${verb}`;
  if (part === "head")
    return `the declaration of ${className}, which methods of a library it overrides, or its use of a missing class changed`;
  if (part === "shape") return `the members or annotations of ${className} changed`;
  const [, name = "", parameters = "", lambda] = /^.(.*)\((.*)\)[^#]*(#.*)?$/s.exec(part) ?? [];
  const types = [...parameters.matchAll(/(\[*)(?:L(?:[^;]*\/)?([^;]*);|(\w))/g)].map(
    ([, arrays = "", type, letter = ""]) => (type ?? PRIMITIVES[letter]) + "[]".repeat(arrays.length),
  );
  const method =
    name === "<clinit>"
      ? `the initialiser of ${className}`
      : `the ${name === "<init>" ? `constructor ${className}` : `method ${className}.${name}`}(${types.join(", ")})`;
  return `${lambda ? "a lambda in " : ""}${method} ${verb}`;
}

function describeRead(read: Read, verb: string, { tree }: Offer): string {
  const [kind, name] = wordsOf(read) ?? [];
  if (kind === "found" || kind === "resource")
    return `${name} ${verb}${verb === "was added" ? " to" : verb === "changed" ? " on" : " from"} the class path`;
  if (kind === "place" && verb !== "changed") return `the resource ${name} ${verb}`;
  if (kind === "names") return "it lists a jar of the project, which has other entries";
  if (kind === "loading") return "a module's descriptor or packages, or a jar's manifest, changed";
  if (kind !== undefined)
    return "it can tell a folder of classes from a jar, and the class path has the other now";
  const [[question, subject], path] = [splitRead(read), pathOfRead(read)];
  if (question === "whole") return "not all that it reads can be observed, and the project changed";
  if (path !== undefined)
    return `the ${nodeAt(tree, path)?.kind === "directory" ? "folder" : "file"} ${path || "."} ${verb}`;
  const nouns = [
    [VALUE.variable(""), "variable"],
    [VALUE.property(""), "property"],
  ] as const;
  const [prefix = "", noun = "setting"] = nouns.find(([start]) => subject.startsWith(start)) ?? [];
  const rest = subject.slice(prefix.length);
  if (question === "value") return `the ${noun} ${rest} ${verb}`;
  return `a ${noun}${rest && ` whose name starts with ${rest}`} changed`;
}

/** Describes a name of interference.ts. */
export function describeLeftover(name: string): string {
  const [kind, subject] = splitRead(name);
  const thing =
    kind === "setting"
      ? `what ${subject} sets`
      : `the ${kind === "field" ? "static field" : kind} ${projectPath(subject) ?? subject}`;
  return `an earlier class leaves ${thing} otherwise than before`;
}

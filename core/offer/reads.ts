import { sha256, sizeOf } from "../digest.ts";
import { getOrMake } from "../maps.ts";
import { compareBytes, segments, sortedEntries } from "../paths.ts";
import { encodeDirectory, fingerprintOf } from "../reapi/directory.ts";
import type { Json } from "../step.ts";
import { type DirectoryNode, type FileNode, type TreeNode, without } from "../tree.ts";
import type { Read } from "./messages.ts";
import { type Offer, OWN_DIR, type Summary, withheldKindOf } from "./offer.ts";

/* Answers a step's reads from an offer. A cached result is valid while all of its reads have the same answers. */

export type FileQuestion = "kind" | "size" | "mode" | "content" | "tree";

export function splitRead(read: Read): [question: string, subject: string] {
  const space = read.indexOf(" ");
  return space < 0 ? [read, ""] : [read.slice(0, space), read.slice(space + 1)];
}

/** Returns the path that a read is about, or undefined if it is about values or a fact. */
export function pathOfRead(read: Read): string | undefined {
  const [question, subject] = splitRead(read);
  if (/^(values?|part|fact)$/.test(question)) return undefined;
  return question === "whole" ? "" : question === "files" ? splitRead(subject)[1] : subject;
}

/** Returns a text that changes whenever what the read sees does, or undefined if the offer withholds that. */
export function answerRead(read: Read, offer: Offer): string | undefined {
  const [question, subject] = splitRead(read);
  if (question === "value") {
    if (offer.values.has(subject)) return JSON.stringify(offer.values.get(subject));
    return offer.withheld.has(subject) ? undefined : "";
  }
  if (question === "values") return answerOnValues(subject, offer);
  if (question === "part") {
    const [name, part] = splitRead(subject);
    const found = partsOf(name, offer);
    return found && Object.hasOwn(found, part) ? `part ${found[part]}` : "";
  }
  if (question === "fact") return offer.facts?.(subject);
  if (question === "whole") return digestOfPart(without(offer.tree, OWN_DIR), read, subject.split("/"), "");

  let node: TreeNode | undefined = offer.tree;
  for (const name of segments(pathOfRead(read) ?? "")) {
    if (node?.kind === "symlink") return withheldKindOf(node) ? undefined : `behind ${node.target}`;
    node = node?.kind === "directory" ? node.entries.get(name) : undefined;
  }
  if (!node) return "";
  const withheld = withheldKindOf(node);
  if (withheld) return question === "kind" ? withheld : undefined;
  if (node.kind === "symlink") return `link ${node.target}`;
  if (node.kind === "file") return answerOnFile(question, node);
  if (question === "content") return `folder ${visibleNamesIn(node, subject).join("/")}`;
  if (question === "tree") return encodeDirectory(node).digest;
  return question === "files"
    ? digestOfPart(node, splitRead(subject)[0], [], splitRead(subject)[0])
    : "folder";
}

/** The parts of a summary, if the offer has it and it still holds. */
export function partsOf(name: string, offer: Offer): Summary["parts"] | undefined {
  const { holdsWhile, parts: found } = (offer.values.get(name) ?? {}) as Partial<Summary>;
  // A step can publish anything under this name.
  if (!Array.isArray(holdsWhile) || !(found instanceof Object)) return undefined;
  const holds = (pair: unknown): boolean =>
    Array.isArray(pair) &&
    typeof pair[0] === "string" &&
    !pair[0].startsWith("part ") &&
    answerRead(pair[0], offer) === pair[1];
  return holdsWhile.every(holds) ? found : undefined;
}

/** Returns a hash of the answers to all the reads, or undefined if the offer withholds one. */
export function answerAll(reads: readonly Read[], offer: Offer): string | undefined {
  const answers = reads.map((read) => answerRead(read, offer));
  return answers.includes(undefined) ? undefined : sha256(answers.join("\0"));
}

/** Lists a folder as a step sees it, in byte order. */
export function visibleNamesIn(folder: DirectoryNode, path: string): string[] {
  return [...folder.entries.keys()].filter((name) => path !== "" || name !== OWN_DIR).sort(compareBytes);
}

function answerOnFile(question: string, node: FileNode): string {
  const kind = node.executable ? "program" : "file";
  if (question === "kind") return kind;
  if (question === "mode") return `${kind} ${node.mode ?? ""}`;
  if (question === "size") return `${kind} ${sizeOf(node.digest)}`;
  return `${kind} ${node.digest} ${question === "tree" ? (node.mode ?? "") : ""}`;
}

function answerOnValues(prefix: string, { values, withheld }: Offer): string | undefined {
  for (const name of withheld) if (name.startsWith(prefix) && !values.has(name)) return undefined;
  const found: [string, Json][] = [];
  for (const entry of values) if (entry[0].startsWith(prefix)) found.push(entry);
  return found.length === 0 ? "" : JSON.stringify(sortedEntries(found));
}

const parts = new WeakMap<DirectoryNode, Map<string, string>>();

/**
 * Hashes the files whose names have `ending`, outside the folders named in `except`, or returns "" if there are none.
 * Links always count, as they may lead to such files. `label` identifies the selection in the cache.
 */
function digestOfPart(
  folder: DirectoryNode,
  label: string,
  except: readonly string[],
  ending: string,
): string {
  const known = getOrMake(parts, folder, () => new Map());
  return getOrMake(known, label, () => {
    const lines = sortedEntries(folder.entries).flatMap(([name, node]) => {
      if (node.kind !== "directory") {
        const isLink = node.kind === "symlink" && withheldKindOf(node) !== "file";
        return isLink || name.endsWith(ending) ? `${name}\0${fingerprintOf(node)}` : [];
      }
      if (except.includes(name)) return [];
      const inner = digestOfPart(node, label, except, ending);
      return inner === "" && ending !== "" ? [] : `${name}\0${inner}`;
    });
    return lines.length === 0 ? "" : sha256(lines.join("\0"));
  });
}

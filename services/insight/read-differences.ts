import type { Read, ReadSet } from "../../core/offer/messages.ts";
import { type Offer, type OfferLayer, OWN_DIR } from "../../core/offer/offer.ts";
import { answerRead, pathOfRead, splitRead, visibleNamesIn } from "../../core/offer/reads.ts";
import { isWithin, joinPath, segments } from "../../core/paths.ts";
import { changesIn, type DirectoryNode, nodeAt } from "../../core/tree.ts";
import type { Renaming, StepDescriber } from "./describer.ts";
import type { Replay } from "./replay.ts";
import {
  describeChange,
  describeSetting,
  type Difference,
  gainedAndLost,
  listed,
  MOST_DIFFERENCES,
} from "./wording.ts";

/** A reason why a step's earlier reads have other answers now. */
export interface ReadDifference extends Difference {
  /** The step that made what it read, and what that is. */
  readonly upstream?: { readonly step: string; readonly what: string };
}

/** Puts the questions of a step's earlier run to both builds' offers. Undefined if something for that is gone. */
export async function readDifferences(
  name: string,
  then: Replay,
  now: Replay,
  renaming: Renaming | undefined,
): Promise<ReadDifference[] | undefined> {
  const [old, offer, set] = await Promise.all([then.offer(name), now.offer(name), then.readSet(name)]);
  if (!old || !offer || !set) return undefined;
  const describer = await now.describerOf(name);
  const found = new Map<string, ReadDifference>();
  const sides = [offer, old];
  const writerOf = (has: (layer: OfferLayer) => boolean): string | undefined =>
    sides.map(({ layers }) => layers.findLast(has)?.step).find((step) => step !== undefined);

  for (const read of set.reads) {
    if (found.size >= MOST_DIFFERENCES) break;
    if (answerRead(read, old.offer) === answerRead(read, offer.offer)) continue;
    const path = pathOfRead(read);
    const differences =
      path === undefined
        ? valueDifferences(read, old.offer, offer.offer, describer)
        : fileDifferences(read, old.offer, offer.offer, set);
    for (const { subject, what = subject, ...difference } of differences) {
      const step = writerOf(({ files, values, removed }) =>
        path === undefined
          ? Object.hasOwn(values, subject)
          : nodeAt(files, subject) !== undefined || removed.some((gone) => isWithin(subject, gone)),
      );
      // A folder of the project's own is not any step's, whatever they have put in it.
      const isSource =
        path !== undefined && sides.some(({ base }) => nodeAt(base.tree, subject)?.kind === "directory");
      const upstream = step === undefined || isSource ? undefined : { step, what };
      if (renaming?.covers(subject) && !upstream) found.set("", { kind: "file", text: renaming.text });
      else if (!found.has(subject)) found.set(subject, { ...difference, upstream });
    }
  }
  const all = [...found.values(), ...(await machineDifferences(name, then, now))];
  const hidden = privateReadsOf(set, offer.offer, describer);
  if (all.length === 0 && hidden.length > 0) {
    const change =
      hidden.length > 1 ? `one of these changed: ${listed(hidden)}` : `${listed(hidden)} changed`;
    all.push({ kind: "variable", text: `${change} (private values are not recorded)` });
  }
  if (all.length > 0 && set.widened)
    all.push({ kind: "policy", text: `its key was widened, as ${set.widened}` });
  return all;
}

/** The names of the values that a step read, and that only the user's machine had. */
export function privateReadsOf({ reads }: ReadSet, offer: Offer, describer: StepDescriber): string[] {
  return reads
    .filter((read) => answerRead(read, offer) === undefined)
    .map((read) => describer.describeValue(splitRead(read)[1]).noun);
}

type Described = Difference & { readonly subject: string; readonly what?: string };

function fileDifferences(read: Read, old: Offer, now: Offer, { readers = {} }: ReadSet): Described[] {
  const [[question, rest], path] = [splitRead(read), pathOfRead(read) ?? ""];
  const [before, after] = [old, now].map(({ tree }) => nodeAt(tree, path));
  const reader = Object.hasOwn(readers, read) ? readers[read] : undefined;
  if (question === "content" && before?.kind === "directory" && after?.kind === "directory") {
    const onlyIn = (one: DirectoryNode, other: DirectoryNode): string[] =>
      visibleNamesIn(one, path).filter((name) => !other.entries.has(name));
    const [lost, gained] = [onlyIn(before, after), onlyIn(after, before)];
    const text = `${reader ?? "it"} listed ${path || "the top folder"}, which ${gainedAndLost(gained, lost)}`;
    return [{ kind: "file", text, subject: joinPath(path, gained[0] ?? lost[0] ?? "") }];
  }
  const isDeep = /^(tree|files|whole)$/.test(question);
  const ending = question === "files" ? splitRead(rest)[0] : "";
  const except = question === "whole" ? [OWN_DIR, ...rest.split("/")] : [];
  const changes = isDeep ? [...changesIn(before, after, path)] : [{ path, before, after }];
  return changes
    .filter((change) => change.path.endsWith(ending) || change.path === path)
    .filter((change) => !segments(change.path).some((name) => except.includes(name)))
    .slice(0, MOST_DIFFERENCES)
    .map((change) => {
      const what = describeChange(change, change.path);
      const text = reader
        ? `${reader} ${change.before ? "read" : "looked for"} ${change.path}, ${what.startsWith(change.path) ? `which${what.slice(change.path.length)}` : "whose mode changed"}`
        : what;
      return { kind: "file", text, subject: change.path, path: change.path };
    });
}

function valueDifferences(read: Read, old: Offer, now: Offer, describer: StepDescriber): Described[] {
  const [question, subject] = splitRead(read);
  if (question === "part") {
    const [name, part] = splitRead(subject);
    const what = `${part.replace(/\/\*?$/, "") || "the top folder"} in ${describer.describeValue(name).noun}`;
    return [{ kind: "file", text: `${what} changed`, subject: name, what }];
  }
  const all = [old, now].flatMap(({ values, withheld }) => [...values.keys(), ...withheld]);
  const names =
    question === "value" ? [subject] : [...new Set(all.filter((name) => name.startsWith(subject)))];
  return names.flatMap((name) => {
    const [before, after] = [old, now].map((offer) => answerRead(`value ${name}`, offer));
    if (before === after) return [];
    const [was, is] = [old, now].map(({ values }) => describer.shownValue(values.get(name)));
    const { noun, isVariable, change } = describer.describeValue(name);
    const isPrivate = before === undefined || after === undefined;
    const text = isPrivate
      ? `${noun} ${before === "" ? "is now set" : after === "" ? "is no longer set" : "differs"}`
      : (change ?? describeSetting("", { path: noun, before: was, after: is }).replace("the  ", ""));
    return { kind: isVariable ? "variable" : "option", text, subject: name, what: noun };
  });
}

async function machineDifferences(name: string, then: Replay, now: Replay): Promise<Difference[]> {
  const [old, current] = await Promise.all(
    [then, now].map(async (replay) => new Map(await replay.machineReads(name))),
  );
  const changed = [...(old ?? [])]
    .filter(([read, given]) => current?.has(read) && current.get(read) !== given)
    .map(([read]) => splitRead(read));
  const texts = changed.map(([question, subject]) =>
    question === "own"
      ? `it ${subject}, and so ran on the user's machine`
      : `${question === "program" || question === "port" ? `the ${question} ` : ""}${subject} changed`,
  );
  return [...new Set(texts)].map((text) => ({ kind: "file", text }));
}

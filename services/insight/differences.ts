import type { TargetFinished } from "../../core/builds.ts";
import { dependenciesOf, type Input, type StepTarget } from "../../core/graph/graph.ts";
import { type StepInputs, takeInput } from "../../core/graph/inputs.ts";
import { addTo, getOrMake } from "../../core/maps.ts";
import { isWithin } from "../../core/paths.ts";
import type { Json } from "../../core/step.ts";
import { changesIn, type DirectoryNode, nodeAt, overlay, type TreeChange } from "../../core/tree.ts";
import type { StepDescriber } from "./describer.ts";
import { readDifferences } from "./read-differences.ts";
import { type Replay, yieldIn } from "./replay.ts";
import {
  describeChange,
  describeItems,
  describeJson,
  type Difference,
  jsonChanges,
  listed,
  MOST_DIFFERENCES,
  platformDifferences,
  stepDifferences,
  whyNotKept,
} from "./wording.ts";

const LIBRARIES_DIFFER = "its libraries differ";

export interface Differences {
  /** The differences that begin in this step. */
  readonly own: Difference[];
  /** The steps that gave it something else, each with what that was. */
  readonly upstream: Map<string, string[]>;
}

/** How a step's action in one build differs from that in an earlier one. Both must have the step. */
export async function differencesOf(name: string, then: Replay, now: Replay): Promise<Differences> {
  const [before, after] = [then.step(name), now.step(name)] as [StepTarget, StepTarget];
  const [old, placed] = [then, now].map(
    ({ buildState }) => buildState.platforms[buildState.finished.get(name)?.platform ?? -1],
  );
  const found: Differences = { own: stepDifferences(before, after), upstream: new Map() };
  if (old && placed) found.own.push(...platformDifferences(old, placed));
  const describer = await now.describerOf(name);
  const [oldValues, values] = await Promise.all([then.offeredValues(name), now.offeredValues(name)]);
  const renaming = oldValues && values && describer.renamingIn?.(oldValues, values);
  for await (const one of describer.optionDifferences(
    before.step.program,
    after.step.program,
    now.blobs,
    renaming,
  ))
    if (found.own.push(one) >= MOST_DIFFERENCES) break;

  const isObserved = [then, now].every((replay) => replay.finished(name)?.observed);
  const reads = isObserved ? await readDifferences(name, then, now, renaming) : [];
  for (const { upstream, ...difference } of reads ?? []) {
    if (upstream && madeOther(upstream.step, then, now)) addTo(found.upstream, upstream.step, upstream.what);
    else found.own.push(difference);
  }
  const [oldView, view] = [then.view(name), now.view(name)];
  if (oldView && view && reads) {
    const earlier = { replay: then, target: before, view: oldView };
    addInputs(found, earlier, { replay: now, target: after, view }, describer);
  } else {
    found.own.push({ kind: "unknown", text: "its inputs cannot be compared, as some are no longer stored" });
  }
  // A new version changes the libraries that hold the modules' POMs.
  const isRenamed = found.own.some(({ text }) => text === renaming?.text);
  return isRenamed ? { ...found, own: found.own.filter(({ text }) => text !== LIBRARIES_DIFFER) } : found;
}

interface Side {
  readonly replay: Replay;
  readonly target: StepTarget;
  readonly view: StepInputs;
}

function addInputs(found: Differences, then: Side, now: Side, describer: StepDescriber): void {
  const [oldNeeds, needs] = [new Set(dependenciesOf(then.target)), new Set(dependenciesOf(now.target))];
  const blame = (side: Side, input: Input, what: string, paths?: string): boolean => {
    if (input.kind === "sources") return false;
    const isShared = oldNeeds.has(input.target) && needs.has(input.target);
    const suppliers = isShared ? side.replay.flow.suppliersOf({ inputs: [input] }) : [];
    const others = suppliers.filter((step) => madeOther(step, then.replay, now.replay));
    const makers = others.filter(
      (step) => paths === undefined || others.length === 1 || makes(side.replay, step, paths),
    );
    for (const step of makers) addTo(found.upstream, step, what);
    if (isShared) return makers.length > 0;
    const text = `it ${needs.has(input.target) ? "now depends" : "no longer depends"} on ${input.target}`;
    if (!found.own.some((other) => other.text === text)) found.own.push({ kind: "graph", text });
    return true;
  };

  const inputFinders = new Map([then, now].map((side) => [side, supplierIn(side)]));
  const libraries: Difference[] = [];
  for (const change of changesIn(then.view.tree, now.view.tree)) {
    const side = change.after ? now : then;
    const input = inputFinders.get(side)?.(change.path);
    const path = describer.pathInProject(change.path);
    if (path === undefined) libraries[0] = { kind: "file", text: LIBRARIES_DIFFER };
    else if (!input || !blame(side, input, path, change.path))
      found.own.push({ kind: "file", text: describeInput(change, path), path });
    if (found.own.length >= MOST_DIFFERENCES) return;
  }
  // Changed options name the libraries better than their digests do.
  if (!found.own.some(({ kind }) => kind === "option")) found.own.push(...libraries);

  for (const ref of new Set([then, now].flatMap(({ view }) => Object.keys(view.manifest)))) {
    const [old, values] = [then, now].map(({ view }) =>
      Object.hasOwn(view.manifest, ref) ? view.manifest[ref]?.values : {},
    );
    const changes = [...jsonChanges(old, values)];
    const what = listed(changes.map((change) => `the value ${change.path}, which ${describeJson(change)}`));
    const side = Object.hasOwn(now.view.manifest, ref) ? now : then;
    const inputs =
      what === "" ? [] : side.target.inputs.filter((input) => input.kind !== "after" && input.ref === ref);
    if (inputs.length > 0 && !inputs.filter((input) => blame(side, input, what)).length)
      found.own.push({ kind: "graph", text: `it is given ${what}` });
  }
  if (found.own.length + found.upstream.size > 0) return;
  const [earlier, latest] = [then, now].map(({ replay }) => replay.finished(now.target.name));
  if (latest?.observed)
    return void found.own.push({ kind: "policy", text: whyNotKept(earlier as TargetFinished) });
  const [oldRefs = [], refs = []] = [then, now].map(({ view }) => Object.keys(view.manifest));
  found.own.push({ kind: "graph", text: `its list of inputs ${describeItems(oldRefs, refs)}` });
}

/** A record holds only a step's inputs, so it cannot tell a deleted file from one that the target no longer names. */
function describeInput(change: TreeChange, path: string): string {
  if (change.before && change.after) return describeChange(change, path);
  return `${path} is ${change.after ? "a new input" : "no longer an input"}`;
}

/** Returns what finds the input that gave a step a path. Later inputs lie over earlier ones. */
function supplierIn({ replay, target }: Side): (path: string) => Input | undefined {
  const trees = new Map<Input, DirectoryNode>();
  return (path) =>
    target.inputs.findLast((input) => {
      const tree = getOrMake(trees, input, () => overlay(takeInput(input, replay.flow).files));
      return nodeAt(tree, path);
    });
}

function madeOther(step: string, then: Replay, now: Replay): boolean {
  const [old, made] = [then, now]
    .map((replay) => replay.finished(step))
    .map((event) => event && yieldIn(event));
  return [...jsonChanges(old as unknown as Json, made as unknown as Json)].length > 0;
}

function makes(replay: Replay, step: string, path: string): boolean {
  const event = replay.finished(step);
  return event !== undefined && yieldIn(event).outputs.some((output) => isWithin(path, output.path));
}

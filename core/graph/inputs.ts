import { StepError } from "../failure.ts";
import { compileFilter, isQuickToMatch } from "../filter.ts";
import { addTo, getOrMake } from "../maps.ts";
import { matchInTime } from "../matching.ts";
import { below, isWithin, joinPath, relativePath, sortedEntries } from "../paths.ts";
import { checkExtent } from "../reapi/directory.ts";
import type { Json, JsonObject, Manifest } from "../step.ts";
import { type DirectoryNode, EMPTY_DIRECTORY, leavesOf, nodeAt, type NodeAtPath, overlay } from "../tree.ts";
import type { Input, Source, Target } from "./graph.ts";

/* Assembles a step's input tree and manifest from its sources and from what its dependencies produced. */

/** The files and values that a finished target hands to its dependents. */
export interface Provided {
  readonly files: readonly NodeAtPath[];
  readonly values: JsonObject;
}

/** Looks up what inputs refer to: finished targets and source sets. */
export interface InputLookup {
  target(name: string): Provided;
  sources(set: number): readonly Source[];
}

/** The files and the manifest that a step is given. */
export interface StepInputs {
  /** The tree starts at the project's root, but holds nothing outside the target's own root. */
  readonly tree: DirectoryNode;
  readonly manifest: Manifest;
}

const NOTHING: Provided = { files: [], values: {} };
const sourceTrees = new WeakMap<readonly Source[], Provided>();

export function mergeProvided(parts: readonly Provided[]): Provided {
  // Nested groups can reach one output many times. Keeping only its last occurrence gives the same tree.
  const files = new Set<NodeAtPath>();
  for (const file of parts.flatMap((part) => part.files)) {
    files.delete(file);
    files.add(file);
  }
  return {
    files: [...files],
    values: Object.fromEntries(parts.flatMap((part) => Object.entries(part.values))),
  };
}

/** Returns what a group hands to its dependents, which is all of its inputs together. */
export function providedByGroup(group: Target, lookup: InputLookup): Provided {
  return mergeProvided(group.inputs.map((input) => takeInput(input, lookup)));
}

export function stepInputsOf(target: Target, lookup: InputLookup): StepInputs {
  const layers: NodeAtPath[][] = [[{ path: target.dir, node: EMPTY_DIRECTORY }]];
  const byRef = new Map<string, Provided[]>();
  const ordered = new Map<string, string[]>();
  for (const input of target.inputs) {
    if (input.kind === "after") continue;
    const part = takeInput(input, lookup);
    layers.push([...part.files]);
    if (input.ref === "") continue;
    if (input.kind === "sources" && input.ordered)
      for (const { path } of lookup.sources(input.set)) addTo(ordered, input.ref, path);
    addTo(byRef, input.ref, part);
  }

  const whole = checkExtent(overlay(layers.flat()));
  const own = nodeAt(whole, target.root);
  if (own?.kind !== "directory" || nodeAt(whole, target.dir)?.kind !== "directory") {
    throw new StepError("an input lies over the folder that the step starts in");
  }
  const manifest = [...byRef].map(([ref, parts]): [string, Manifest[string]] => {
    const { files, values } = mergeProvided(parts);
    const paths = new Set([
      ...(ordered.get(ref) ?? []),
      ...leavesOf(checkExtent(overlay(files))).map(({ path }) => path),
    ]);
    const seen = [...paths].filter((path) => isWithin(path, target.root));
    return [ref, { files: seen.map((path) => relativePath(target.dir, path)), values }];
  });
  return { tree: overlay([{ path: target.root, node: own }]), manifest: Object.fromEntries(manifest) };
}

export function takeInput(input: Input, lookup: InputLookup): Provided {
  switch (input.kind) {
    case "after":
      return NOTHING;
    case "sources":
      return providedBySources(lookup.sources(input.set));
    case "target":
      return lookup.target(input.target);
    case "values": {
      const { values } = lookup.target(input.target);
      const picked = (input.names ?? Object.keys(values)).flatMap((name): [string, Json][] => {
        const value = Object.hasOwn(values, name) ? values[name] : undefined;
        if (value !== undefined) return [[name, value]];
        if (input.optional) return [];
        throw new StepError(`target "${input.target}" published no value "${name}"`);
      });
      return { files: [], values: Object.fromEntries(picked) };
    }
    case "output":
      return { files: takeOutput(input, lookup.target(input.target)), values: {} };
  }
}

function takeOutput(input: Extract<Input, { kind: "output" }>, producer: Provided): NodeAtPath[] {
  const holder = producer.files.findLast((file) => isWithin(input.path, file.path));
  const node = holder && nodeAt(holder.node, below(holder.path, input.path));
  if (node && input.at === "" && node.kind !== "directory")
    throw new StepError(`"${input.ref}" is no folder to put at "."`);
  const { filter } = input;
  if (filter) {
    const leaves = node ? leavesOf(node, input.path) : [];
    const choose = (): typeof leaves => {
      const matches = compileFilter(filter);
      return leaves.filter((leaf) => matches(leaf.path));
    };
    // A time limit costs a thread, and a large build has thousands of filters.
    const chosen = isQuickToMatch(filter) ? choose() : matchInTime(choose);
    return chosen.map((leaf) => ({
      path: joinPath(input.at, below(input.path, leaf.path)),
      node: leaf.node,
    }));
  }
  if (!node)
    throw new StepError(`the input "${input.ref}" is missing: target "${input.target}" did not make it`);
  return [{ path: input.at, node }];
}

function providedBySources(sources: readonly Source[]): Provided {
  return getOrMake(sourceTrees, sources, () => {
    const node = overlay(
      sources.map((s) => ({ path: s.path, node: s.kind === "directory" ? EMPTY_DIRECTORY : s })),
    );
    return { files: [{ path: "", node }], values: {} };
  });
}

/** Turns a tree at a path into a source set. */
export function treeToSources({ path, node }: NodeAtPath): Source[] {
  if (node.kind !== "directory") return [{ ...node, path }];
  if (node.entries.size === 0) return [{ kind: "directory", path }];
  return sortedEntries(node.entries).flatMap(([name, child]) =>
    treeToSources({ path: joinPath(path, name), node: child }),
  );
}

import { StepError } from "../failure.ts";
import { compileFilter, isQuickToMatch } from "../filter.ts";
import { addTo, getOrMake } from "../maps.ts";
import { matchInTime } from "../matching.ts";
import { below, isWithin, joinPath, relativePath, sortedEntries } from "../paths.ts";
import { checkExtent } from "../reapi/directory.ts";
import type { Json, JsonObject, Manifest } from "../step.ts";
import { type DirectoryNode, EMPTY_DIRECTORY, leavesOf, nodeAt, overlay, type Placed } from "../tree.ts";
import type { Input, Source, Target } from "./graph.ts";

/* Assembles a step's input tree and manifest from its sources and from what its dependencies produced. */

/** The files and values that a finished target hands to its dependents. */
export interface Bound {
  readonly files: readonly Placed[];
  readonly values: JsonObject;
}

/** Looks up what inputs refer to: finished targets and source sets. */
export interface Bindings {
  target(name: string): Bound;
  sources(set: number): readonly Source[];
}

/** The files and the manifest that a step is given. */
export interface View {
  /** The tree starts at the project's root, but holds nothing outside the target's own root. */
  readonly tree: DirectoryNode;
  readonly manifest: Manifest;
}

const NOTHING: Bound = { files: [], values: {} };
const sourceTrees = new WeakMap<readonly Source[], Bound>();

export function mergeBound(parts: readonly Bound[]): Bound {
  // Nested groups can reach one output many times. Keeping only its last occurrence gives the same tree.
  const files = new Set<Placed>();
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
export function boundOfGroup(group: Target, bindings: Bindings): Bound {
  return mergeBound(group.inputs.map((input) => takeInput(input, bindings)));
}

export function viewOf(target: Target, bindings: Bindings): View {
  const layers: Placed[][] = [[{ path: target.dir, node: EMPTY_DIRECTORY }]];
  const byRef = new Map<string, Bound[]>();
  const ordered = new Map<string, string[]>();
  for (const input of target.inputs) {
    if (input.kind === "after") continue;
    const part = takeInput(input, bindings);
    layers.push([...part.files]);
    if (input.ref === "") continue;
    if (input.kind === "sources" && input.ordered)
      for (const { path } of bindings.sources(input.set)) addTo(ordered, input.ref, path);
    addTo(byRef, input.ref, part);
  }

  const whole = checkExtent(overlay(layers.flat()));
  const own = nodeAt(whole, target.root);
  if (own?.kind !== "directory" || nodeAt(whole, target.dir)?.kind !== "directory") {
    throw new StepError("an input lies over the folder that the step starts in");
  }
  const manifest = [...byRef].map(([ref, parts]): [string, Manifest[string]] => {
    const { files, values } = mergeBound(parts);
    const paths = new Set([
      ...(ordered.get(ref) ?? []),
      ...leavesOf(checkExtent(overlay(files))).map(({ path }) => path),
    ]);
    const seen = [...paths].filter((path) => isWithin(path, target.root));
    return [ref, { files: seen.map((path) => relativePath(target.dir, path)), values }];
  });
  return { tree: overlay([{ path: target.root, node: own }]), manifest: Object.fromEntries(manifest) };
}

export function takeInput(input: Input, bindings: Bindings): Bound {
  switch (input.kind) {
    case "after":
      return NOTHING;
    case "sources":
      return providedBySources(bindings.sources(input.set));
    case "target":
      return bindings.target(input.target);
    case "values": {
      const { values } = bindings.target(input.target);
      const picked = (input.names ?? Object.keys(values)).flatMap((name): [string, Json][] => {
        const value = Object.hasOwn(values, name) ? values[name] : undefined;
        if (value !== undefined) return [[name, value]];
        if (input.optional) return [];
        throw new StepError(`target "${input.target}" published no value "${name}"`);
      });
      return { files: [], values: Object.fromEntries(picked) };
    }
    case "output":
      return { files: takeOutput(input, bindings.target(input.target)), values: {} };
  }
}

function takeOutput(input: Extract<Input, { kind: "output" }>, producer: Bound): Placed[] {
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

function providedBySources(sources: readonly Source[]): Bound {
  return getOrMake(sourceTrees, sources, () => {
    const node = overlay(
      sources.map((s) => ({ path: s.path, node: s.kind === "directory" ? EMPTY_DIRECTORY : s })),
    );
    return { files: [{ path: "", node }], values: {} };
  });
}

/** Turns a tree at a path into a source set. */
export function sourcesOf({ path, node }: Placed): Source[] {
  if (node.kind !== "directory") return [{ ...node, path }];
  if (node.entries.size === 0) return [{ kind: "directory", path }];
  return sortedEntries(node.entries).flatMap(([name, child]) =>
    sourcesOf({ path: joinPath(path, name), node: child }),
  );
}

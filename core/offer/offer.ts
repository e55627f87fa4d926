import { below, isPath } from "../paths.ts";
import type { Report } from "../report.ts";
import type { Json, JsonObject } from "../step.ts";
import {
  type DirectoryNode,
  EMPTY_DIRECTORY,
  nodeAt,
  overlay,
  type SymlinkNode,
  type TreeNode,
  without,
} from "../tree.ts";

/*
 * An offer is all that a step may read: a tree of files and a table of named values. The step is keyed on what it did
 * read. What it wrote is a layer, which lies over the offer of every later step of its sequence.
 */

/** Files that steps hand each other outside the project. No listing shows this folder. */
export const OWN_DIR = ".bygg";
/** The one output of a step in a sequence, and where its layer's files lie in that. */
export const OUTPUT_DIR = `${OWN_DIR}/out`;
export const FILES_DIR = `${OUTPUT_DIR}/files`;

/** A tree has no modes for its folders, so a value with this name and the path holds each that is not the usual one. */
export const FOLDER_MODE = "mode.";
export const USUAL_FOLDER_MODE = 0o755;

export interface Offer {
  readonly tree: DirectoryNode;
  readonly values: ReadonlyMap<string, Json>;
  /** The names of values that only the user's machine has. */
  readonly withheld: ReadonlySet<string>;
}

export interface Layer {
  readonly files: DirectoryNode;
  readonly removed: readonly string[];
  /** Null removes one. */
  readonly values: JsonObject;
}

/** Stands in a tree for a file or folder that stays on the user's machine. */
export function placeholderFor(kind: "file" | "folder"): SymlinkNode {
  return { kind: "symlink", target: `/bygg.withheld/${kind}` };
}

export function withheldKindOf(node: TreeNode | undefined): "file" | "folder" | undefined {
  if (node?.kind !== "symlink" || !node.target.startsWith("/bygg.withheld/")) return undefined;
  return node.target.endsWith("/file") ? "file" : "folder";
}

/** `output` is what the step left at OUTPUT_DIR. */
export function layerOf(output: TreeNode | undefined, values: JsonObject, report: Report | undefined): Layer {
  const files = output && nodeAt(output, below(OUTPUT_DIR, FILES_DIR));
  return {
    files: files?.kind === "directory" ? files : EMPTY_DIRECTORY,
    removed: report?.removed?.filter((path) => path !== "" && isPath(path)) ?? [],
    values,
  };
}

export function withLayers(offer: Offer, layers: readonly Layer[]): Offer {
  let trees = [offer.tree];
  const merged = (): DirectoryNode => overlay(trees.map((node) => ({ path: "", node })));
  for (const { files, removed } of layers) {
    if (removed.length > 0) trees = [removed.reduce(without, merged())];
    trees.push(files);
  }
  const changes = layers.flatMap(({ values }) => Object.entries(values));
  if (changes.length === 0) return { ...offer, tree: merged() };
  const values = new Map(offer.values);
  for (const [name, value] of changes) {
    if (value === null) values.delete(name);
    else values.set(name, value);
  }
  return { ...offer, tree: merged(), values };
}

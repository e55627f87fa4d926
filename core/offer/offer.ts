import { below, isPath } from "../paths.ts";
import type { StepReport } from "../report.ts";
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
 * Some steps, such as Maven plugins, cannot declare their inputs. Such a step gets an offer: a tree of files and a
 * table of named values, all of which it may read. It is keyed only on what it does read. What it writes is a layer,
 * which is overlaid on the offer of every later step of its sequence.
 */

/** The folder of files that steps hand each other but that are no part of the project. No listing shows it. */
export const OWN_DIR = ".bygg";
/** A step in a sequence has the single output OUTPUT_DIR. The files of its layer are in FILES_DIR. */
export const OUTPUT_DIR = `${OWN_DIR}/out`;
export const FILES_DIR = `${OUTPUT_DIR}/files`;

/** Trees hold no folder permissions, so unusual ones are stored as values named by this prefix and the path. */
export const FOLDER_MODE = "mode.";
export const USUAL_FOLDER_MODE = 0o755;

export interface Offer {
  readonly tree: DirectoryNode;
  readonly values: ReadonlyMap<string, Json>;
  /** The names of values that only the user's machine has. */
  readonly withheld: ReadonlySet<string>;
  /** Answers `fact` reads, for a step that keeps results at a finer grain than files. */
  readonly facts?: (subject: string) => string;
}

/** A value that describes some files in parts, so that a step can be keyed on less than their content. */
export type Summary = {
  /** It counts only while these reads have these answers. */
  readonly holdsWhile: readonly (readonly [read: string, answer: string])[];
  readonly parts: Readonly<Record<string, string>>;
};

export interface OfferLayer {
  readonly files: DirectoryNode;
  readonly removed: readonly string[];
  /** The values that the step set. A null removes the value of that name. */
  readonly values: JsonObject;
}

/** Returns the node that stands in an offer for a file or folder that stays on the user's machine. */
export function placeholderFor(kind: "file" | "folder"): SymlinkNode {
  return { kind: "symlink", target: `/bygg.withheld/${kind}` };
}

export function withheldKindOf(node: TreeNode | undefined): "file" | "folder" | undefined {
  if (node?.kind !== "symlink" || !node.target.startsWith("/bygg.withheld/")) return undefined;
  return node.target.endsWith("/file") ? "file" : "folder";
}

/** Makes a step's layer. `output` is what the step left at OUTPUT_DIR. */
export function layerOf(
  output: TreeNode | undefined,
  values: JsonObject,
  report: StepReport | undefined,
): OfferLayer {
  const files = output && nodeAt(output, below(OUTPUT_DIR, FILES_DIR));
  return {
    files: files?.kind === "directory" ? files : EMPTY_DIRECTORY,
    removed: report?.removed?.filter((path) => path !== "" && isPath(path)) ?? [],
    values,
  };
}

export function withLayers(offer: Offer, layers: readonly OfferLayer[]): Offer {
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

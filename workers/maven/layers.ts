import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { StepError } from "../../core/failure.ts";
import { LAYERS_DIR, OWN_DIR, VALUE } from "../../core/maven/job.ts";
import { isPath, joinPath } from "../../core/paths.ts";
import type { JsonObject } from "../../core/step.ts";
import { type DirectoryNode, nodeAt, overlay, type TreeNode, without } from "../../core/tree.ts";
import { breathe, ifPresent, removeTree } from "../../files/system.ts";

export interface GivenLayer {
  readonly ref: string;
  readonly values: JsonObject;
}

/** The project as a step is to see it. */
export interface Stack {
  readonly tree: DirectoryNode;
  /** Those that hold files, lowest first. */
  readonly layers: readonly DirectoryNode[];
  /** The files that name a place. */
  readonly located: readonly string[];
}

const AGE_MS = 3_600_000;
/** Wider than the margin of any plugin that compares times. */
const GAP_MS = 3000;

/** Lays the layers among a step's inputs over its sources. */
export function stackOf(inputs: DirectoryNode, given: readonly GivenLayer[]): Stack {
  let tree = without(inputs, OWN_DIR);
  const layers: DirectoryNode[] = [];
  const located = new Set<string>();
  for (const { ref, values } of given) {
    tree = pathsIn(values, VALUE.removed).reduce(without, tree);
    const layer = /^\d+$/.test(ref) ? nodeAt(inputs, `${LAYERS_DIR}/${ref}`) : undefined;
    if (layer?.kind !== "directory") continue;
    layers.push(layer);
    tree = overlay([tree, layer].map((node) => ({ path: "", node })));
    for (const path of pathsIn(values, VALUE.located)) located.add(path);
  }
  return { tree, layers, located: [...located].filter((path) => nodeAt(tree, path)?.kind === "file") };
}

function pathsIn(values: JsonObject, name: string): readonly string[] {
  const paths = (values[name] ?? []) as readonly string[];
  if (paths.every((path) => path !== "" && isPath(path))) return paths;
  throw new StepError("a layer names a path outside the project");
}

/** Makes each layer seem newer than the last, as plugins judge by that what is stale. */
export async function stamp(root: string, { tree, layers }: Stack): Promise<void> {
  const oldest = Date.now() - AGE_MS - layers.length * GAP_MS;
  const visit = async (
    path: string,
    node: TreeNode,
    holders: readonly (readonly [number, TreeNode])[],
  ): Promise<void> => {
    for (const [name, child] of node.kind === "directory" ? node.entries : []) {
      if (child.kind === "symlink") continue;
      const inner = holders.flatMap(([rank, holder]) => {
        const found = holder.kind === "directory" ? holder.entries.get(name) : undefined;
        return found ? [[rank, found] as const] : [];
      });
      const seconds = (oldest + (inner.at(-1)?.[0] ?? 0) * GAP_MS) / 1000;
      fs.utimesSync(`${root}/${joinPath(path, name)}`, seconds, seconds);
      if (child.kind === "directory") await visit(joinPath(path, name), child, inner);
    }
    await breathe();
  };
  await visit(
    "",
    tree,
    layers.map((layer, i) => [i + 1, layer]),
  );
}

export async function emptyFolder(dir: string): Promise<void> {
  for (const name of ifPresent(() => fs.readdirSync(dir)) ?? []) await removeTree(join(dir, name));
}

/** Changes a file's content and keeps its time. */
export function rewrite(file: string, bytes: Uint8Array): void {
  const { atime, mtime } = fs.statSync(file);
  fs.writeFileSync(file, bytes);
  fs.utimesSync(file, atime, mtime);
}

export function move(from: string, to: string): void {
  fs.mkdirSync(dirname(to), { recursive: true });
  fs.renameSync(from, to);
}

import type { Digest } from "./digest.ts";
import { compareBytes, joinPath, segments, sortedEntries } from "./paths.ts";

export interface FileNode {
  readonly kind: "file";
  readonly digest: Digest;
  readonly executable: boolean;
  /** The permissions of a step's output, unless they are the usual 644 or 755. */
  readonly mode?: number;
}

export interface SymlinkNode {
  readonly kind: "symlink";
  readonly target: string;
}

/** A directory is immutable, so that trees can share subtrees and each subtree is hashed once. */
export interface DirectoryNode {
  readonly kind: "directory";
  readonly entries: ReadonlyMap<string, TreeNode>;
}

export type TreeNode = FileNode | SymlinkNode | DirectoryNode;

export interface NodeAtPath<Node extends TreeNode = TreeNode> {
  readonly path: string;
  readonly node: Node;
}

/** Trees need a limit, as a few directories that each hold the next twice expand to more files than any disk holds. */
export const MAX_TREE_ENTRIES = 2_000_000;

/** Returns a file node's `mode` field for these permissions. The set-id and sticky bits are never kept. */
export function modeFields(permissions: number | undefined, executable: boolean): Pick<FileNode, "mode"> {
  const mode = permissions === undefined ? undefined : permissions & 0o777;
  return mode === undefined || mode === (executable ? 0o755 : 0o644) ? {} : { mode };
}

export const EMPTY_DIRECTORY: DirectoryNode = { kind: "directory", entries: new Map() };

/**
 * Lays nodes over each other in order. Directories merge; anything else replaces what was there.
 * A path through a link replaces the link, so nothing is ever placed behind one.
 */
export function overlay(layers: Iterable<NodeAtPath>): DirectoryNode {
  // Directories made by this call are changed in place; any other is copied first.
  const own = new Map<TreeNode | undefined, Map<string, TreeNode>>();

  function place(existing: TreeNode | undefined, names: string[], depth: number, node: TreeNode): TreeNode {
    const name = names[depth];
    if (name !== undefined) {
      const [directory, entries] = writable(existing);
      entries.set(name, place(entries.get(name), names, depth + 1, node));
      return directory;
    }
    if (node.kind !== "directory" || existing?.kind !== "directory" || existing.entries.size === 0)
      return node;
    if (existing === node || node.entries.size === 0) return existing;
    const [directory, entries] = writable(existing);
    for (const [child, inner] of node.entries) entries.set(child, place(entries.get(child), [], 0, inner));
    return directory;
  }

  function writable(node: TreeNode | undefined): [TreeNode, Map<string, TreeNode>] {
    const owned = own.get(node);
    if (node && owned) return [node, owned];
    const entries = new Map(node?.kind === "directory" ? node.entries : []);
    const directory: DirectoryNode = { kind: "directory", entries };
    own.set(directory, entries);
    return [directory, entries];
  }

  let root: TreeNode = EMPTY_DIRECTORY;
  for (const { path, node } of layers) root = place(root, segments(path), 0, node);
  if (root.kind !== "directory") throw new RangeError("the root of a tree must be a directory");
  return root;
}

/** Returns a copy of the tree without whatever is at the path. */
export function without(root: DirectoryNode, path: string): DirectoryNode {
  const [name = "", ...rest] = segments(path);
  const child = root.entries.get(name);
  if (!child || (rest.length > 0 && child.kind !== "directory")) return root;
  const entries = new Map(root.entries);
  if (child.kind === "directory" && rest.length > 0) entries.set(name, without(child, rest.join("/")));
  else entries.delete(name);
  return { kind: "directory", entries };
}

export function nodeAt(root: TreeNode, path: string): TreeNode | undefined {
  let node: TreeNode | undefined = root;
  for (const name of segments(path)) node = node?.kind === "directory" ? node.entries.get(name) : undefined;
  return node;
}

/** Lists the files and links at or below a node, each directory in byte order. */
export function leavesOf(node: TreeNode, path = ""): NodeAtPath<FileNode | SymlinkNode>[] {
  const leaves: NodeAtPath<FileNode | SymlinkNode>[] = [];
  (function visit(current: TreeNode, at: string): void {
    if (current.kind !== "directory") leaves.push({ path: at, node: current });
    else for (const [name, child] of sortedEntries(current.entries)) visit(child, joinPath(at, name));
  })(node, path);
  return leaves;
}

/** Collects the digests of a tree's files. Each shared subtree is visited once, so repetition costs nothing. */
export function fileDigestsOf(node: TreeNode): Set<Digest> {
  const digests = new Set<Digest>();
  const seen = new Set<TreeNode>([node]);
  for (const current of seen) {
    if (current.kind === "file") digests.add(current.digest);
    if (current.kind === "directory") for (const child of current.entries.values()) seen.add(child);
  }
  return digests;
}

export interface TreeChange {
  readonly path: string;
  readonly before?: TreeNode;
  readonly after?: TreeNode;
}

/** Yields the files, links and empty folders in which two trees differ, in byte order. */
export function* changesIn(
  before: TreeNode | undefined,
  after: TreeNode | undefined,
  path = "",
): Generator<TreeChange> {
  if (before === after) return;
  const [old, now] = [before, after].map((node) => (node?.kind === "directory" ? node.entries : undefined));
  if ((before && !old) || (after && !now)) {
    if (old || now || textOf(before) !== textOf(after)) yield { path, before, after };
    return;
  }
  const names = [...new Set([...(old?.keys() ?? []), ...(now?.keys() ?? [])])].sort(compareBytes);
  if (names.length === 0 && !(old && now)) yield { path, before, after };
  for (const name of names) yield* changesIn(old?.get(name), now?.get(name), joinPath(path, name));
}

function textOf(node: TreeNode | undefined): string | undefined {
  if (node?.kind === "symlink") return `link ${node.target}`;
  return node?.kind === "file" ? `${node.digest} ${node.executable} ${node.mode}` : undefined;
}

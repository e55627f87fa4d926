import { type Blob, blobOf, type Digest, digestOf, EMPTY_DIGEST } from "../digest.ts";
import { UsageError } from "../errors.ts";
import { isName, MAX_PATH_DEPTH, sortedEntries } from "../paths.ts";
import {
  type DirectoryNode,
  EMPTY_DIRECTORY,
  type FileNode,
  MAX_TREE_ENTRIES,
  modeFields,
  type TreeNode,
} from "../tree.ts";
import { MessageReader, MessageWriter } from "./wire.ts";

const encoded = new WeakMap<DirectoryNode, Blob>();

const PROPERTIES_FIELD = 6;
const MODE_FIELD = 3;

/** A FileNode and an OutputFile differ only in the field of their NodeProperties. */
export function writeFile(
  m: MessageWriter,
  { digest, executable, mode }: FileNode,
  properties: number,
): void {
  m.digest(2, digest).number(4, executable);
  if (mode !== undefined) m.message(properties, () => m.message(MODE_FIELD, () => m.number(1, mode)));
}

export function readFile(m: MessageReader, properties: number): FileNode {
  const executable = m.number(4) !== 0;
  const permissions = m.message(properties)?.message(MODE_FIELD)?.number(1);
  return { kind: "file", digest: m.digest(2), executable, ...modeFields(permissions, executable) };
}

export function encodeDirectory(directory: DirectoryNode): Blob {
  const known = encoded.get(directory);
  if (known) return known;
  const entries = sortedEntries(directory.entries);
  const writer = new MessageWriter();
  for (const [name, node] of entries) {
    if (node.kind !== "file") continue;
    writer.message(1, (m) => writeFile(m.string(1, name), node, PROPERTIES_FIELD));
  }
  for (const [name, node] of entries) {
    if (node.kind !== "directory") continue;
    const { digest } = encodeDirectory(node);
    writer.message(2, (m) => m.string(1, name).digest(2, digest));
  }
  for (const [name, node] of entries) {
    if (node.kind === "symlink") writer.message(3, (m) => m.string(1, name).string(2, node.target));
  }
  const blob = blobOf(writer.finish());
  encoded.set(directory, blob);
  return blob;
}

/** Every distinct Directory message of a tree, the root first, in an order that depends on content alone. */
export function directoryBlobs(root: DirectoryNode): Blob[] {
  const directories = new Map([[encodeDirectory(root).digest, root]]);
  for (const directory of directories.values()) {
    const children = [...directory.entries].filter(
      (entry): entry is [string, DirectoryNode] => entry[1].kind === "directory",
    );
    for (const [, child] of sortedEntries(children)) directories.set(encodeDirectory(child).digest, child);
  }
  return [...directories.values()].map(encodeDirectory);
}

/** The Tree message that stands for a directory output. */
export function encodeTree(root: DirectoryNode): Blob {
  const writer = new MessageWriter();
  directoryBlobs(root).forEach((blob, index) => writer.bytes(index === 0 ? 1 : 2, blob.bytes));
  return blobOf(writer.finish());
}

export function decodeTree(bytes: Uint8Array): DirectoryNode {
  const message = new MessageReader(bytes);
  const root = message.all(1)[0] ?? new Uint8Array();
  return linkDirectories(
    digestOf(root),
    new Map([root, ...message.all(2)].map((part) => [digestOf(part), part])),
  );
}

export function subdirectoryDigests(bytes: Uint8Array): Digest[] {
  return new MessageReader(bytes).messages(2).map((entry) => entry.digest(2));
}

/** Builds a tree from its Directory messages, refusing any name that could lead out of it. */
export function linkDirectories(root: Digest, messages: ReadonlyMap<Digest, Uint8Array>): DirectoryNode {
  const linked = new Map<Digest, DirectoryNode>([[EMPTY_DIGEST, EMPTY_DIRECTORY]]);

  function link(digest: Digest, depth: number): DirectoryNode {
    const known = linked.get(digest);
    if (known) return known;
    const bytes = messages.get(digest);
    if (!bytes) throw new UsageError(`a tree lacks its directory ${digest}`);
    if (depth > MAX_PATH_DEPTH) throw new UsageError(`a tree is more than ${MAX_PATH_DEPTH} folders deep`);

    const message = new MessageReader(bytes);
    const entries = new Map<string, TreeNode>();
    const add = (entry: MessageReader, node: TreeNode): void => {
      const name = entry.string(1);
      if (!isName(name) || entries.has(name)) {
        throw new UsageError(`a directory has the invalid or repeated name ${JSON.stringify(name)}`);
      }
      entries.set(name, node);
    };
    for (const m of message.messages(1)) add(m, readFile(m, PROPERTIES_FIELD));
    for (const m of message.messages(2)) add(m, link(m.digest(2), depth + 1));
    for (const m of message.messages(3)) add(m, { kind: "symlink", target: m.string(2) });
    const directory: DirectoryNode = { kind: "directory", entries };
    linked.set(digest, checkExtent(directory));
    return directory;
  }

  return link(root, 0);
}

const extents = new WeakMap<TreeNode, { readonly count: number; readonly height: number }>();

function extentOf(node: TreeNode): { readonly count: number; readonly height: number } {
  if (node.kind !== "directory") return LEAF;
  let extent = extents.get(node);
  if (!extent) {
    let [count, height] = [node.entries.size, 0];
    for (const child of node.entries.values()) {
      const inner = extentOf(child);
      [count, height] = [count + inner.count, Math.max(height, inner.height + 1)];
    }
    extents.set(node, (extent = { count, height }));
  }
  return extent;
}

const LEAF = { count: 0, height: -1 };

/** Counts a shared subtree as often as it would be written, but visits it once. */
export function checkExtent(directory: DirectoryNode): DirectoryNode {
  const { count, height } = extentOf(directory);
  if (height > MAX_PATH_DEPTH) throw new UsageError(`a tree is more than ${MAX_PATH_DEPTH} folders deep`);
  if (count > MAX_TREE_ENTRIES) throw new UsageError(`a tree has more than ${MAX_TREE_ENTRIES} entries`);
  return directory;
}

const plain = new WeakMap<TreeNode, TreeNode>();

function withoutModes<T extends TreeNode>(node: T): T {
  if (node.kind === "file") return node.mode === undefined ? node : { ...node, mode: undefined };
  if (node.kind === "symlink") return node;
  if (!plain.has(node)) {
    const entries = new Map([...node.entries].map(([name, child]) => [name, withoutModes(child)]));
    const isSame = [...entries].every(([name, child]) => node.entries.get(name) === child);
    plain.set(node, isSame ? node : { kind: "directory", entries });
  }
  return plain.get(node) as T;
}

/** A string that two nodes share exactly when their content is the same. A user's umask makes no difference to it. */
export function fingerprintOf(node: TreeNode): string {
  switch (node.kind) {
    case "file":
      return `${node.executable ? "x" : "f"}:${node.digest}`;
    case "symlink":
      return `l:${node.target}`;
    case "directory":
      return `d:${encodeDirectory(withoutModes(node)).digest}`;
  }
}

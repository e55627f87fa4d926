import { isUtf8 } from "node:buffer";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import type { BlobStore } from "../core/backend.ts";
import type { Digest } from "../core/digest.ts";
import { StepError } from "../core/failure.ts";
import { MAX_PATH_DEPTH, parentOf, segments } from "../core/paths.ts";
import { fingerprintOf } from "../core/reapi/directory.ts";
import {
  type DirectoryNode,
  type FileNode,
  modeFields,
  type NodeAtPath,
  type TreeNode,
} from "../core/tree.ts";
import { checkNamesDistinct } from "./case-folding.ts";
import { pathsIn } from "./raw-names.ts";
import { isExecutable, lstatIfPresent, removeTree, temporaryIn, yieldToEventLoop } from "./system.ts";
import { download, type WantedFile } from "./transfer.ts";

/* Reads folders on disk into trees, and writes trees out to disk. */

/** A folder listed an entry that could not be found afterwards. */
export class VanishedError extends StepError {}

type HashFile = (path: string, stats: fs.Stats) => Digest | Promise<Digest>;

interface ReadNodeOptions {
  /** Is called with each entry before it is read. */
  readonly onEntry?: (path: string, stats: fs.Stats) => void;
  /** Records the files' permissions. Set it only where the umask is the same on every machine. */
  readonly keepsModes?: boolean;
}

/** Reads whatever is at a path, with links kept as links. Returns undefined if there is nothing. */
export function readNode(
  start: string,
  hash: HashFile,
  { onEntry, keepsModes }: ReadNodeOptions = {},
): Promise<TreeNode | undefined> {
  return (async function read(path: string, depth: number): Promise<TreeNode | undefined> {
    const stats = lstatIfPresent(path);
    if (!stats) return undefined;
    onEntry?.(path, stats);
    if (stats.isSymbolicLink()) return { kind: "symlink", target: targetOf(path) };
    if (stats.isFile()) {
      const executable = isExecutable(stats);
      const mode = modeFields(keepsModes ? stats.mode : undefined, executable);
      return { kind: "file", digest: await hash(path, stats), executable, ...mode };
    }
    if (!stats.isDirectory()) throw new StepError(`${path} is not a file, a folder or a link`);
    if (depth >= MAX_PATH_DEPTH) throw new StepError(`${path} is more than ${MAX_PATH_DEPTH} folders deep`);
    const entries = new Map<string, TreeNode>();
    for (const name of fs.readdirSync(path)) {
      const child = await read(`${path}/${name}`, depth + 1);
      if (!child) throw new VanishedError(`${path}/${name} vanished, or its name is not UTF-8`);
      entries.set(name, child);
      await yieldToEventLoop();
    }
    return { kind: "directory", entries };
  })(start, 0);
}

function targetOf(link: string): string {
  const bytes = fs.readlinkSync(link, "buffer");
  if (isUtf8(bytes)) return bytes.toString();
  throw new StepError(`${link} is a link whose target is not UTF-8`);
}

/** Returns the first ancestor of `path` below `root` that is a link or a file instead of a folder. */
function obstacleBefore(root: string, path: string): string | undefined {
  let dir = root;
  for (const name of segments(parentOf(path))) {
    dir = join(dir, name);
    const stats = lstatIfPresent(dir);
    if (!stats) return undefined;
    if (!stats.isDirectory()) return dir;
  }
  return undefined;
}

/** Makes the folders that lead to an output, never through a link. `name` is what the user calls it. */
export function makeOutputParents(root: string, path: string, name: string): void {
  const obstacle = obstacleBefore(root, path);
  if (obstacle)
    throw new StepError(`the input ${obstacle} is in the way of the output ${JSON.stringify(name)}`);
  fs.mkdirSync(join(root, parentOf(path)), { recursive: true });
}

/** Writes a tree's entries into a folder that holds none of their names. */
export async function fillFolder(store: BlobStore, dir: string, { entries }: DirectoryNode): Promise<void> {
  const files: WantedFile[] = [];
  checkNamesDistinct(dir, entries.keys());
  for (const [name, child] of entries) await createNode(`${dir}/${name}`, child, files);
  await download(store, files);
}

async function createNode(path: string, node: TreeNode, files: WantedFile[]): Promise<void> {
  if (node.kind === "file") return void files.push({ path, node });
  if (node.kind === "symlink") return fs.symlinkSync(node.target, path);
  fs.mkdirSync(path);
  checkNamesDistinct(path, node.entries.keys());
  await yieldToEventLoop();
  for (const [name, child] of node.entries) await createNode(`${path}/${name}`, child, files);
}

let umask: number | undefined;

/** Whether a file has a node's permissions. If those are the usual ones, the user may have added more. */
function hasModeOf({ mode, executable }: FileNode, stats: fs.Stats): boolean {
  if (mode !== undefined) return (stats.mode & 0o777) === mode;
  const least = (executable ? 0o755 : 0o644) & ~(umask ??= process.umask());
  return (stats.mode & least) === least;
}

/** Is called before a path is deleted or replaced, so that it can save a user's file. A non-UTF-8 path is a Buffer. */
export type BeforeRemove = (path: string | Buffer) => Promise<void>;

async function removeProtected(path: string | Buffer, protect: BeforeRemove): Promise<void> {
  await protect(path);
  await removeTree(path);
}

/** Deletes an output, except for a `.git` directly inside it, which users keep there to publish a site. */
export async function removeOutput(path: string, protect: BeforeRemove): Promise<void> {
  const holdsGit = lstatIfPresent(path)?.isDirectory() && lstatIfPresent(join(path, ".git"));
  const entries = holdsGit ? pathsIn(path).filter((entry) => entry !== `${path}/.git`) : [path];
  for (const entry of entries) await removeProtected(entry, protect);
}

/**
 * Makes each absolute path hold exactly its node, touching only what differs. All content is fetched before anything is
 * replaced, so a failed download leaves the old files as they were. If `onExtra` is given, entries that a folder holds
 * beyond its node are passed to it instead of being deleted.
 */
export async function syncNodes(
  store: BlobStore,
  wanted: readonly NodeAtPath[],
  hash: HashFile,
  protect?: BeforeRemove,
  onExtra?: (path: string) => Promise<void>,
): Promise<void> {
  const files: WantedFile[] = [];
  const replacements: { readonly path: string; readonly temporary?: string }[] = [];
  const extraRawPaths: Buffer[] = [];

  async function compare(path: string, node: TreeNode, isListed = true): Promise<void> {
    // On a disk that ignores case, an unlisted name may still find a file, but that file is about to be removed.
    const stats = isListed ? lstatIfPresent(path) : undefined;
    if (node.kind === "directory" && stats?.isDirectory()) {
      checkNamesDistinct(path, node.entries.keys());
      const listed = new Set(fs.readdirSync(path));
      if (protect && !onExtra)
        extraRawPaths.push(...pathsIn(path).filter((entry) => typeof entry !== "string"));
      for (const name of listed)
        if (!node.entries.has(name) && name !== ".git") replacements.push({ path: join(path, name) });
      for (const [name, child] of node.entries) await compare(join(path, name), child, listed.has(name));
      return;
    }
    const present = stats?.isFile() || stats?.isSymbolicLink() ? await readNode(path, hash) : undefined;
    const isSame = present && fingerprintOf(present) === fingerprintOf(node);
    if (isSame && (node.kind !== "file" || hasModeOf(node, stats!))) return;
    const temporary = temporaryIn(dirname(path));
    replacements.push({ path, temporary });
    await createNode(temporary, node, files);
  }

  try {
    for (const { path, node } of wanted) {
      fs.mkdirSync(dirname(path), { recursive: true });
      await compare(path, node);
    }
    await download(store, files);
    if (protect) for (const path of extraRawPaths) await removeProtected(path, protect);
    for (const { path, temporary } of replacements) {
      if (onExtra && !temporary) {
        await onExtra(path);
        continue;
      }
      await protect?.(path);
      const fileOverFile =
        temporary && !lstatIfPresent(path)?.isDirectory() && !fs.lstatSync(temporary).isDirectory();
      if (!fileOverFile) await removeTree(path);
      if (temporary) fs.renameSync(temporary, path);
      await yieldToEventLoop();
    }
  } catch (error) {
    for (const { temporary } of replacements) if (temporary) await removeTree(temporary);
    throw error;
  }
}

import * as fs from "node:fs";
import { basename, join } from "node:path";
import type { BlobStore } from "../../core/backend.ts";
import { StepError } from "../../core/failure.ts";
import { OWN_DIR, USUAL_FOLDER_MODE, withheldKindOf } from "../../core/offer/offer.ts";
import type { LoadedLayer } from "../../core/offer/stored.ts";
import { isWithin, joinPath, parentOf, segments } from "../../core/paths.ts";
import type { Json } from "../../core/step.ts";
import {
  changesIn,
  type DirectoryNode,
  EMPTY_DIRECTORY,
  nodeAt,
  type TreeNode,
  without,
} from "../../core/tree.ts";
import { checkNamesDistinct } from "../../files/case-folding.ts";
import { signatureOf } from "../../files/hasher.ts";
import {
  ifVisible,
  lstatIfPresent,
  realPathIfPresent,
  removeTree,
  yieldToEventLoop,
} from "../../files/system.ts";
import { download, type WantedFile } from "../../files/transfer.ts";
import { untilUncorrupted } from "../step/stage.ts";
import { ParentLinks, rootIn } from "./parent-links.ts";

/** Where the offer keeps the files that steps leave in their temporary folder, under fixed names, for later steps. */
export const TEMPORARY_DIR = `${OWN_DIR}/tmp`;
/** Each layer's files are this much newer than the last one's, which exceeds the margin of any plugin's comparison. */
const GAP_SECONDS = 3;
const AGE_SECONDS = 2 * 24 * 3600;
const MOST_BYTES_COPIED = 4 << 20;

/** Whether a file name has a counter or a random part, so that no later step could know it. */
export function isUnguessable(name: string): boolean {
  return /\d{6}|[0-9a-f]{8}-[0-9a-f]{4}|^(tmp\.|hsperfdata|\.java_pid)/.test(name);
}

/**
 * Many plugins walk the whole project, but must not be keyed on git's state. So a step's `.git` holds only an empty
 * HEAD, which every real reader of the folder opens. A step that opens it runs again with the real folder.
 */
export function isGitFolder(path: string, node: TreeNode | undefined): boolean {
  return basename(path) === ".git" && withheldKindOf(node) === "folder";
}

export interface WorkspaceStaging {
  readonly blobs: BlobStore;
  /** The files of each layer get a later time than those before, because plugins tell stale files by their times. */
  readonly layers: readonly LoadedLayer[];
  /** The modes of the folders that do not have the usual one. */
  readonly modes?: readonly (readonly [path: string, mode: Json])[];
  /** Present on the user's machine: the real project, and the path at which the step will see it. */
  readonly own?: { readonly root: string; readonly seenAt: string; readonly hasGit: boolean };
}

export interface WorkspaceChanges {
  /** The highest paths that are new or changed, and so hold nothing that was there before. */
  readonly tops: readonly string[];
  /** The highest paths that are gone. */
  readonly removed: readonly string[];
}

/** A folder on disk that holds the files of one step after another. Between steps, only the difference is written. */
export class StepWorkspace {
  readonly parents: ParentLinks;
  private tree = EMPTY_DIRECTORY;
  /** The signature of each file and link when it was staged, by which a change is noticed. */
  private readonly versions = new Map<string, string>();
  /** For each withheld entry, the signature of the user's file that was copied or linked in its place. */
  private readonly originals = new Map<string, string>();
  /** The folders that do not have the usual mode. */
  private readonly modes = new Map<string, number>();
  /** Whether the disk is known to match `tree`. It is false from a step's start until `forget` is called. */
  private isKnown = true;
  private moves = 0;
  private readonly oldest = Math.floor(Date.now() / 1000) - AGE_SECONDS;

  /** `kept` is a folder below the root that is emptied but never deleted, because it is a JVM's working folder. */
  constructor(
    readonly top: string,
    readonly root = rootIn(top),
    private readonly kept = "",
  ) {
    this.parents = new ParentLinks(root);
  }

  /** Returns a path's place on disk. OWN_DIR lies outside the root, so that no step comes across it. */
  placeOf(path: string): string {
    return joinPath(isWithin(path, OWN_DIR) ? this.top : this.root, path);
  }

  /** Must be called before a step may write. Unless `forget` follows, the next step's files are all staged afresh. */
  markDirty(): void {
    this.isKnown = false;
  }

  /** Makes the folder hold this tree, and returns the paths of the files that had to be written. */
  async moveTo(tree: DirectoryNode, { blobs, layers, modes = [], own }: WorkspaceStaging): Promise<string[]> {
    fs.mkdirSync(this.root, { recursive: true });
    if (fs.realpathSync.native(this.root) !== this.root)
      throw new StepError("an earlier step has moved this one's folder");
    for (const path of [...this.modes.keys()].sort()) this.setMode(path, USUAL_FOLDER_MODE);
    this.modes.clear();
    if (!this.isKnown) {
      for (const name of [OWN_DIR, ...fs.readdirSync(this.root)]) await this.remove(name);
      this.tree = EMPTY_DIRECTORY;
    }
    const files: (WantedFile & { readonly name: string; readonly seconds: number })[] = [];
    // A file that has changed must not keep its time, or a warm JVM might trust its copy.
    const start = this.oldest + (++this.moves % 1000) / 1000;
    type LayerNode = readonly [position: number, node: TreeNode];
    const move = async (
      path: string,
      from: TreeNode | undefined,
      to: TreeNode,
      layerNodes: readonly LayerNode[],
    ): Promise<void> => {
      const place = this.placeOf(path);
      if (from === to || (from && to.kind !== "directory" && changesIn(from, to).next().done)) return;
      const old = from?.kind === "directory" && to.kind === "directory" ? from.entries : undefined;
      if (from && !old) await this.remove(path);
      if (to.kind === "file") {
        const seconds = start + (layerNodes.at(-1)?.[0] ?? 0) * GAP_SECONDS;
        files.push({ path: place, node: to, name: path, seconds });
      } else if (withheldKindOf(to)) this.originals.set(path, "");
      else if (to.kind === "symlink") {
        fs.symlinkSync(to.target, place);
        this.note(path);
      } else {
        if (!old) fs.mkdirSync(place, { recursive: true });
        checkNamesDistinct(place, to.entries.keys());
        for (const name of old?.keys() ?? [])
          if (!to.entries.has(name)) await this.remove(joinPath(path, name));
        for (const [name, child] of to.entries) {
          if (old?.get(name) === child) continue;
          const inner = layerNodes.flatMap(([position, layerNode]): LayerNode[] => {
            const found = layerNode.kind === "directory" ? layerNode.entries.get(name) : undefined;
            return found ? [[position, found]] : [];
          });
          await move(joinPath(path, name), old?.get(name), child, inner);
        }
        await yieldToEventLoop();
      }
    };
    this.isKnown = false;
    const inLayers = layers.map(({ position, files: node }): LayerNode => [position + 1, node]);
    await move("", this.tree, tree, inLayers);
    this.tree = tree;
    await untilUncorrupted(
      () => download(blobs, files),
      async () => files.forEach(({ path }) => fs.rmSync(path, { force: true })),
    );
    for (const { path, name, seconds } of files) {
      fs.utimesSync(path, seconds, seconds);
      this.note(name);
    }
    for (const path of this.originals.keys()) await this.fillIn(path, own);
    for (const [path, value] of modes.toReversed()) {
      const mode = Number(value) & 0o777;
      if (nodeAt(tree, path)?.kind === "directory" && this.setMode(path, mode)) this.modes.set(path, mode);
    }
    this.isKnown = true;
    return files.map(({ name }) => name);
  }

  /** Replaces the content of a staged file, without making that count as the step's change. */
  rewrite(path: string, bytes: Uint8Array): void {
    const file = this.placeOf(path);
    const { atime, mtime, mode } = fs.statSync(file);
    fs.rmSync(file);
    fs.writeFileSync(file, bytes, { mode });
    fs.utimesSync(file, atime, mtime);
    this.note(path);
  }

  /** Finds where the disk differs from the staged tree, at or below these paths. */
  async changesAt(paths: Iterable<string>): Promise<WorkspaceChanges> {
    if (realPathIfPresent(this.root) !== this.root)
      throw new StepError("it removed or replaced the folder that it was given");
    const [tops, removed]: [string[], string[]] = [[], []];
    const scan = async (path: string, node: TreeNode | undefined): Promise<void> => {
      const place = this.placeOf(path);
      const stats = lstatIfPresent(place);
      if (!stats) return void (node && removed.push(path));
      const folder = node ?? (isWithin(TEMPORARY_DIR, path) ? EMPTY_DIRECTORY : undefined);
      if (folder?.kind !== "directory" || !stats.isDirectory()) {
        if (!node || this.versions.get(path) !== versionOf(stats)) tops.push(path);
        return;
      }
      const own = path === "" ? [OWN_DIR] : [];
      for (const name of new Set([...fs.readdirSync(place), ...folder.entries.keys(), ...own]))
        await scan(joinPath(path, name), folder.entries.get(name));
      await yieldToEventLoop();
    };
    const starts = new Set([...paths].map((path) => this.highestUnknown(path)));
    const isCovered = (path: string): boolean =>
      path !== "" && (starts.has(parentOf(path)) || isCovered(parentOf(path)));
    for (const path of starts) if (!isCovered(path)) await scan(path, nodeAt(this.tree, path));
    return { tops: tops.sort(), removed: removed.sort() };
  }

  /** Returns those of these folders whose mode the step changed, or that it made with an unusual mode. */
  modesAmong(paths: Iterable<string>): [path: string, mode: number][] {
    return [...paths].flatMap((path) => {
      const stats = lstatIfPresent(this.placeOf(path));
      const mode = stats?.isDirectory() ? stats.mode & 0o777 : undefined;
      if (mode === undefined || mode === (this.modes.get(path) ?? USUAL_FOLDER_MODE)) return [];
      this.modes.set(path, mode);
      return [[path, mode]];
    });
  }

  /** Drops the changed paths from the known tree. The caller must have moved or deleted the `tops` first. */
  forget({ tops, removed }: WorkspaceChanges): void {
    this.tree = [...tops, ...removed].reduce(without, this.tree);
    for (const path of this.originals.keys())
      if (!withheldKindOf(nodeAt(this.tree, path))) this.originals.delete(path);
    this.isKnown = true;
  }

  /** Returns the first path on the way to this one that is not a folder in the tree, or else the path itself. */
  private highestUnknown(path: string): string {
    let at = "";
    for (const name of segments(path))
      if (nodeAt(this.tree, (at = joinPath(at, name)))?.kind !== "directory") break;
    return at;
  }

  /** Stages a withheld entry. A small file is copied, so that it looks real and a write is seen. Others are linked. */
  private async fillIn(path: string, given: WorkspaceStaging["own"]): Promise<void> {
    const isGit = isGitFolder(path, nodeAt(this.tree, path));
    const own = isGit && !given?.hasGit ? undefined : given;
    const kind = withheldKindOf(nodeAt(this.tree, path));
    if (!kind) return void this.originals.delete(path);
    const real = own && join(own.root, path);
    const stats = real === undefined ? undefined : lstatIfPresent(real);
    const isCopied = stats?.isFile() === true && stats.size <= MOST_BYTES_COPIED;
    const original = `${kind} ${own?.seenAt} ${stats && (isCopied ? signatureOf(stats) : "linked")}`;
    if (this.originals.get(path) === original) return;
    const place = this.placeOf(path);
    await removeTree(place);
    this.originals.set(path, original);
    if (!own) {
      if (kind === "folder") fs.mkdirSync(place);
      if (kind === "file" || isGit) fs.writeFileSync(isGit ? join(place, "HEAD") : place, "");
    } else if (!isCopied || !ifVisible(() => (fs.copyFileSync(real as string, place), true))) {
      fs.symlinkSync(join(own.seenAt, path), place);
    }
    this.note(path);
  }

  /** Returns false unless the path is a folder. A step may have put a link on the way, which must not be followed. */
  private setMode(path: string, mode: number): boolean {
    const place = this.placeOf(path);
    const isFolder = ifVisible(() => realPathIfPresent(place) === place && fs.statSync(place).isDirectory());
    if (isFolder) fs.chmodSync(place, mode);
    return isFolder === true;
  }

  private note(path: string): void {
    this.versions.set(path, versionOf(fs.lstatSync(this.placeOf(path))));
  }

  private async remove(path: string): Promise<void> {
    const place = this.placeOf(path);
    this.versions.delete(path);
    if (!isWithin(this.kept, path) || !lstatIfPresent(place)?.isDirectory()) return removeTree(place);
    for (const name of fs.readdirSync(place)) await this.remove(joinPath(path, name));
  }
}

function versionOf(stats: fs.Stats): string {
  return `${signatureOf(stats)}:${stats.mode}`;
}

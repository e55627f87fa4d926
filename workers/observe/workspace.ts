import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import type { BlobStore } from "../../core/backend.ts";
import { StepError } from "../../core/failure.ts";
import { OWN_DIR, USUAL_FOLDER_MODE, withheldKindOf } from "../../core/offer/offer.ts";
import type { LoadedLayer } from "../../core/offer/stored.ts";
import { isWithin, joinPath, parentOf, segments } from "../../core/paths.ts";
import { type Json, PROJECT_DIR } from "../../core/step.ts";
import {
  changesIn,
  type DirectoryNode,
  EMPTY_DIRECTORY,
  nodeAt,
  type TreeNode,
  without,
} from "../../core/tree.ts";
import { signatureOf } from "../../files/hasher.ts";
import { checkNamesFit } from "../../files/spelling.ts";
import { breathe, ifVisible, lstatIfPresent, realPathIfPresent, removeTree } from "../../files/system.ts";
import { download, type WantedFile } from "../../files/transfer.ts";
import { untilUncorrupted } from "../step/stage.ts";

/** How far above its root a step can look. */
const LEVELS_ABOVE = 8;
const UP = "_";
/** What steps leave in their temporary folder under a fixed name, for later ones to find. */
export const TEMPORARY_DIR = `${OWN_DIR}/tmp`;
/** Wider than the margin of any plugin that compares times. */
const GAP_SECONDS = 3;
const AGE_SECONDS = 2 * 24 * 3600;
const MOST_BYTES_COPIED = 4 << 20;

export function rootIn(top: string): string {
  return join(top, ...Array<string>(LEVELS_ABOVE).fill(UP), PROJECT_DIR);
}

/** A name with a counter or a random part, which no later step could know. */
export function isUnguessable(name: string): boolean {
  return /\d{6}|[0-9a-f]{8}-[0-9a-f]{4}|^(tmp\.|hsperfdata|\.java_pid)/.test(name);
}

/**
 * Many a plugin walks through the whole project, and takes nothing from git's folder. So that holds only an empty HEAD,
 * which any real reader of it opens, until a step has turned out to be one.
 */
export function isGitFolder(path: string, node: TreeNode | undefined): boolean {
  return basename(path) === ".git" && withheldKindOf(node) === "folder";
}

export interface WorkspaceStaging {
  readonly blobs: BlobStore;
  /** Each makes its files seem newer than those before, as plugins judge by that what is stale. */
  readonly layers: readonly LoadedLayer[];
  /** Of the folders that have not the usual one. */
  readonly modes?: readonly (readonly [path: string, mode: Json])[];
  /** On the user's machine: the real project, and where the step will find it. */
  readonly own?: { readonly root: string; readonly seenAt: string; readonly hasGit: boolean };
}

export interface Changes {
  /** The highest paths that are new or changed, and so hold nothing that was there before. */
  readonly tops: readonly string[];
  /** The highest paths that are gone. */
  readonly removed: readonly string[];
}

/** A folder that holds a tree for one step after another, and moves from tree to tree by their difference. */
export class Workspace {
  private tree = EMPTY_DIRECTORY;
  /** Of each file and link as it was staged. */
  private readonly versions = new Map<string, string>();
  /** Of the user's own file behind each placeholder. */
  private readonly originals = new Map<string, string>();
  /** The folders that have not the usual mode. */
  private readonly modes = new Map<string, number>();
  /** False from the start of a step until its changes have been taken. */
  private isKnown = true;
  private moves = 0;
  private readonly oldest = Math.floor(Date.now() / 1000) - AGE_SECONDS;

  /** `kept` is a folder below the root that must never be replaced, as a JVM has it as its own. */
  constructor(
    readonly top: string,
    readonly root = rootIn(top),
    private readonly kept = "",
  ) {}

  /** OWN_DIR lies apart, where no step comes across it. */
  placeOf(path: string): string {
    return joinPath(isWithin(path, OWN_DIR) ? this.top : this.root, path);
  }

  /** To be called before a step may write. Unless its changes are then taken, the next step starts from nothing. */
  lend(): void {
    this.isKnown = false;
  }

  /** Returns the files that it has written. */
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
    type Holder = readonly [position: number, node: TreeNode];
    const move = async (
      path: string,
      from: TreeNode | undefined,
      to: TreeNode,
      holders: readonly Holder[],
    ): Promise<void> => {
      const place = this.placeOf(path);
      if (from === to || (from && to.kind !== "directory" && changesIn(from, to).next().done)) return;
      const old = from?.kind === "directory" && to.kind === "directory" ? from.entries : undefined;
      if (from && !old) await this.remove(path);
      if (to.kind === "file") {
        files.push({
          path: place,
          node: to,
          name: path,
          seconds: start + (holders.at(-1)?.[0] ?? 0) * GAP_SECONDS,
        });
      } else if (to.kind === "symlink") {
        if (withheldKindOf(to)) this.originals.set(path, "");
        else this.link(path, to.target);
      } else {
        if (!old) fs.mkdirSync(place, { recursive: true });
        checkNamesFit(place, to.entries.keys());
        for (const name of old?.keys() ?? [])
          if (!to.entries.has(name)) await this.remove(joinPath(path, name));
        for (const [name, child] of to.entries) {
          if (old?.get(name) === child) continue;
          const inner = holders.flatMap(([position, holder]): Holder[] => {
            const found = holder.kind === "directory" ? holder.entries.get(name) : undefined;
            return found ? [[position, found]] : [];
          });
          await move(joinPath(path, name), old?.get(name), child, inner);
        }
        await breathe();
      }
    };
    this.isKnown = false;
    await move(
      "",
      this.tree,
      tree,
      layers.map(({ position, files: node }) => [position + 1, node]),
    );
    this.tree = tree;
    await downloadAgainIfCorrupt(blobs, files);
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

  /** Changes a staged file, which still counts as unchanged. */
  rewrite(path: string, bytes: Uint8Array): void {
    const file = this.placeOf(path);
    const { atime, mtime, mode } = fs.statSync(file);
    fs.rmSync(file);
    fs.writeFileSync(file, bytes, { mode });
    fs.utimesSync(file, atime, mtime);
    this.note(path);
  }

  /** What differs from the tree at or below these paths. */
  async changesAt(paths: Iterable<string>): Promise<Changes> {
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
      for (const name of new Set([
        ...fs.readdirSync(place),
        ...folder.entries.keys(),
        ...(path === "" ? [OWN_DIR] : []),
      ]))
        await scan(joinPath(path, name), folder.entries.get(name));
      await breathe();
    };
    const starts = new Set([...paths].map((path) => this.highestUnknown(path)));
    const isCovered = (path: string): boolean =>
      path !== "" && (starts.has(parentOf(path)) || isCovered(parentOf(path)));
    for (const path of starts) if (!isCovered(path)) await scan(path, nodeAt(this.tree, path));
    return { tops: tops.sort(), removed: removed.sort() };
  }

  /** Those of these folders whose mode a step has changed, or that it has made with another than the usual one. */
  modesAmong(paths: Iterable<string>): [path: string, mode: number][] {
    return [...paths].flatMap((path) => {
      const stats = lstatIfPresent(this.placeOf(path));
      const mode = stats?.isDirectory() ? stats.mode & 0o777 : undefined;
      if (mode === undefined || mode === (this.modes.get(path) ?? USUAL_FOLDER_MODE)) return [];
      this.modes.set(path, mode);
      return [[path, mode]];
    });
  }

  /** To be called once the tops have been moved away or deleted. */
  forget({ tops, removed }: Changes): void {
    this.tree = [...tops, ...removed].reduce(without, this.tree);
    for (const path of this.originals.keys())
      if (!withheldKindOf(nodeAt(this.tree, path))) this.originals.delete(path);
    this.isKnown = true;
  }

  /** Links what lies around the user's project into the folders above the root. Without one they are empty. */
  mirror(project: string | undefined): void {
    for (let level = 1, [dir, real] = [this.root, project]; level <= LEVELS_ABOVE; level++) {
      const inner = basename(dir);
      [dir, real] = [dirname(dir), real && dirname(real)];
      const [from, wanted] = [
        real ?? "",
        new Set(real === undefined ? [] : ifVisible(() => fs.readdirSync(real ?? ""))),
      ];
      const isSame = this.mirrored[level] === from;
      this.mirrored[level] = from;
      for (const entry of fs.readdirSync(dir, { withFileTypes: true })) {
        const isKept =
          entry.name === inner || (isSame && entry.isSymbolicLink() && wanted.delete(entry.name));
        if (!isKept) fs.rmSync(join(dir, entry.name), { recursive: true, force: true });
      }
      for (const name of wanted) if (name !== inner) fs.symlinkSync(join(from, name), join(dir, name));
    }
  }

  private readonly mirrored: string[] = [];

  /** The highest path on the way that the tree does not have as a folder, or the path itself. */
  private highestUnknown(path: string): string {
    let at = "";
    for (const name of segments(path))
      if (nodeAt(this.tree, (at = joinPath(at, name)))?.kind !== "directory") break;
    return at;
  }

  /** A small file is copied, so that it looks as it does in the project and a write to it is seen. The rest is linked. */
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

  /** A step may have put a link on the way, which must not be followed. */
  private setMode(path: string, mode: number): boolean {
    const place = this.placeOf(path);
    const isFolder = ifVisible(() => realPathIfPresent(place) === place && fs.statSync(place).isDirectory());
    if (isFolder) fs.chmodSync(place, mode);
    return isFolder === true;
  }

  private link(path: string, target: string): void {
    fs.symlinkSync(target, this.placeOf(path));
    this.note(path);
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

async function downloadAgainIfCorrupt(blobs: BlobStore, files: readonly WantedFile[]): Promise<void> {
  await untilUncorrupted(
    () => download(blobs, files),
    async () => files.forEach(({ path }) => fs.rmSync(path, { force: true })),
  );
}

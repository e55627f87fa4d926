import type { Dirent } from "node:fs";
import { basename, join } from "node:path";
import { type Digest, EMPTY_DIGEST } from "../../core/digest.ts";
import { codeOf, UsageError } from "../../core/errors.ts";
import { compileExclusions } from "../../core/filter.ts";
import { addTo, getOrMake } from "../../core/maps.ts";
import { OWN_DIR } from "../../core/offer/offer.ts";
import { compareBytes, isWithin, joinPath, MAX_PATH_DEPTH, parentOf, segments } from "../../core/paths.ts";
import { displayPath } from "../../files/display-path.ts";
import type { Hasher } from "../../files/hasher.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { ifVisible, isTemporaryName, removeIfAbandoned } from "../../files/system.ts";
import { isPrivateName } from "./private.ts";

export interface FilesOptions {
  /** Absolute and real. */
  readonly root: string;
  readonly hasher: Hasher;
  /** Paths from the root that are no sources: build folders, and what a build wrote. */
  readonly outputs: ReadonlySet<string>;
  /** Globs from the root, for more that is no source. */
  readonly ignore: readonly string[];
}

interface Entry {
  readonly path: string;
  readonly isFolder: boolean;
}

/**
 * The project's files, by their paths from the root, for the planner's own questions. Each folder is listed once. A
 * plan knows a file by name alone, and so outlasts an edit.
 */
export class ProjectFiles {
  private readonly listings = new Map<string, readonly Entry[]>();
  private readonly entries = new Map<string, ReturnType<ProjectFiles["entriesOf"]>>();
  private readonly outputsIn = new Map<string, string[]>();
  private readonly isIgnored: (path: string) => boolean;

  constructor(
    private readonly reader: InputRecorder,
    readonly options: FilesOptions,
  ) {
    this.isIgnored = compileExclusions(options.ignore);
    for (const path of options.outputs) addTo(this.outputsIn, parentOf(path), basename(path));
  }

  kindOf(path: string): "file" | "folder" | undefined {
    const { root, outputs } = this.options;
    for (let above = path; above !== ""; above = parentOf(above)) if (outputs.has(above)) return undefined;
    const kind = this.isIgnored(path) ? undefined : this.reader.kindAt(join(root, path));
    return kind === "file" || kind === "folder" ? kind : undefined;
  }

  /**
   * The file at a path or those below it, in byte order and with links followed. `leavesOut` is asked about each
   * entry.
   */
  at(path: string, leavesOut: (path: string, isFolder: boolean) => boolean = () => false): string[] {
    const files: string[] = [];

    const visit = (folder: string): void => {
      for (const entry of this.list(folder)) {
        if (leavesOut(entry.path, entry.isFolder)) continue;
        if (entry.isFolder) visit(entry.path);
        else files.push(entry.path);
      }
    };
    const kind = this.kindOf(path);
    if (kind === "file") files.push(path);
    if (kind === "folder") visit(path);
    return files;
  }

  holds(folder: string, name: string): boolean {
    const path = joinPath(folder, name);
    return this.list(folder).some((entry) => entry.path === path);
  }

  /** Once `read` or `digestOf` has been called, the plan holds only for this version of the file. */
  read(path: string): Buffer {
    return explainingDenial(() => this.reader.content(join(this.options.root, path))) ?? Buffer.alloc(0);
  }

  digestOf(path: string): Digest {
    const real = join(this.options.root, path);
    const stats = this.reader.file(real);
    return stats ? explainingDenial(() => this.options.hasher.digest(real, stats)) : EMPTY_DIGEST;
  }

  private list(folder: string): readonly Entry[] {
    return getOrMake(this.listings, folder, () => explainingDenial(() => this.readFolder(folder)));
  }

  /**
   * A folder's entries without outputs and what `bygg.ignore` names. Undefined if it may not be read. A folder
   * that holds only those does not count as empty, or a key would change with the first build.
   */
  entriesOf(folder: string): { readonly all: readonly Dirent[]; readonly isEmpty: boolean } | undefined {
    return getOrMake(this.entries, folder, () => {
      const dir = join(this.options.root, folder);
      if (segments(folder).length >= MAX_PATH_DEPTH - 8)
        throw new UsageError(
          `${displayPath(dir)} is more than ${MAX_PATH_DEPTH - 8} folders deep; move or delete it`,
        );
      const outputs = this.outputsIn.get(folder) ?? [];
      const entries = ifVisible(() => this.reader.entries(dir, outputs));
      for (const { name } of entries ?? []) if (isTemporaryName(name)) removeIfAbandoned(join(dir, name));
      const isSource = ({ name }: Dirent): boolean =>
        !outputs.includes(name) &&
        !isTemporaryName(name) &&
        !this.isIgnored(joinPath(folder, name)) &&
        joinPath(folder, name) !== OWN_DIR;
      return (
        entries && {
          all: entries.filter(isSource).sort((a, b) => compareBytes(a.name, b.name)),
          isEmpty: entries.length === 0,
        }
      );
    });
  }

  private readFolder(folder: string): Entry[] {
    const dir = join(this.options.root, folder);
    const isData = segments(folder).includes("src");
    return (this.entriesOf(folder)?.all ?? []).flatMap((entry): Entry | [] => {
      const { name } = entry;
      const path = joinPath(folder, name);
      if (isPrivateName(name, isData)) return [];
      if (entry.isFile() || entry.isDirectory()) return { path, isFolder: entry.isDirectory() };
      if (!entry.isSymbolicLink()) return [];
      const kind = this.reader.kindAt(join(dir, name));
      if (kind !== "folder") return kind === "file" ? { path, isFolder: false } : [];
      const isLoop = isWithin(this.reader.realPath(dir), this.reader.realPath(join(dir, name)));
      return isLoop ? [] : { path, isFolder: true };
    });
  }
}

function explainingDenial<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (codeOf(error) !== "EACCES") throw error;
    const path = displayPath((error as NodeJS.ErrnoException).path ?? "");
    throw new UsageError(
      `${path} may not be read; change its permissions, or list it in the property bygg.ignore`,
    );
  }
}

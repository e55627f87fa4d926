import * as fs from "node:fs";
import { join, posix } from "node:path";
import { codeOf } from "../core/errors.ts";
import type { Source } from "../core/graph/graph.ts";
import { getOrMake } from "../core/maps.ts";
import {
  below,
  compareBytes,
  isWithin,
  joinPath,
  MAX_PATH_DEPTH,
  parentOf,
  segments,
} from "../core/paths.ts";
import type { Hasher } from "../files/hasher.ts";
import {
  ifPresent,
  isExecutable,
  isTemporaryName,
  lstatIfPresent,
  removeIfAbandoned,
  statIfPresent,
} from "../files/system.ts";
import type { Contents } from "../files/transfer.ts";
import { TargetError } from "./definition.ts";
import type { GeneratedPaths } from "./generated.ts";
import { type FileSelection, type Matcher, matcherOf } from "./selection.ts";

interface SourceOptions {
  /** The project's root, as an absolute path without links. */
  readonly root: string;
  readonly hasher: Hasher;
  readonly generated: Pick<GeneratedPaths, "makerOf" | "noteSkipped">;
  /** Real paths of folders that hold no sources, though they may lie in the project. */
  readonly ignored: readonly string[];
  /** The reader adds the path of every file that it hashes to this map, for upload. */
  readonly contents: Contents;
}

interface Walk {
  readonly selection: FileSelection;
  readonly matcher: Matcher;
  readonly found: Source[];
}

/** Reads the project's files as they are at one moment. Links are followed, so a step gets real files. */
export class SourceReader {
  private readonly listings = new Map<string, fs.Dirent[]>();
  private readonly realFolders = new Map<string, string | undefined>();

  constructor(private readonly options: SourceOptions) {}

  /** Returns the selected files, or undefined if the selection's path or folder does not exist. */
  read(selection: FileSelection): Source[] | undefined {
    try {
      return this.select(selection);
    } catch (error) {
      if (codeOf(error) !== "EACCES") throw error;
      const path = posix.relative(this.options.root, (error as NodeJS.ErrnoException).path ?? "");
      throw new TargetError(`may not read ${JSON.stringify(path)}; change its permissions, or leave it out`);
    }
  }

  private select(selection: FileSelection): Source[] | undefined {
    const { kind, filter, at } = selection;
    const { base } = filter;
    const real = this.realPathOf(base);
    const stats = real === undefined ? undefined : statIfPresent(real);
    if (real === undefined || !stats) return undefined;
    if (this.options.generated.makerOf(base) !== undefined) {
      if (kind === "glob") this.options.generated.noteSkipped(base);
      return undefined;
    }
    this.checkLink(base, real, selection);

    if (stats.isDirectory()) {
      const walk: Walk = { selection, matcher: matcherOf(filter), found: [] };
      // A folder that was named is there for the step even if it is empty.
      if (kind !== "glob") walk.found.push({ kind: "directory", path: at });
      this.walk(base, [real], walk);
      return walk.found;
    }
    if (kind === "glob") return [];
    const name = JSON.stringify(base);
    if (kind === "scan")
      throw new TargetError(`scans ${name}, which is not a folder; name it without "scan:"`);
    if (!stats.isFile()) throw new TargetError(`has the input ${name}, which is neither a file nor a folder`);
    if (at === "") throw new TargetError(`places the file ${name} at the project's root; give it a name`);
    return [this.file(at, real, stats)];
  }

  private realPathOf(path: string): string | undefined {
    const { root } = this.options;
    const resolveLinks = (file: string): string | undefined =>
      statIfPresent(file) ? fs.realpathSync.native(file) : undefined;
    const parent = parentOf(path);
    const folder = getOrMake(this.realFolders, parent, () => resolveLinks(join(root, parent)));
    if (folder === undefined) return undefined;
    const file = join(folder, below(parent, path));
    return !statIfPresent(file) || lstatIfPresent(file)?.isSymbolicLink() ? resolveLinks(file) : file;
  }

  /** `trail` holds the real path of this folder, after those of the folders that led to it. */
  private walk(dir: string, trail: readonly string[], walk: Walk): void {
    const { selection, matcher, found } = walk;
    const { filter, at } = selection;
    const folder = trail.at(-1) ?? "";
    if (segments(dir).length >= MAX_PATH_DEPTH - 1)
      throw new TargetError(
        `reads folders more than ${MAX_PATH_DEPTH} deep below ${JSON.stringify(filter.base)}`,
      );

    for (const entry of this.list(folder)) {
      const path = joinPath(dir, entry.name);
      let real = `${folder}/${entry.name}`;
      if (entry.name === ".git") continue;
      if (isTemporaryName(entry.name)) {
        removeIfAbandoned(real);
        continue;
      }
      const isLink = entry.isSymbolicLink();
      const kind = isLink ? statIfPresent(real) : entry;
      const wanted = kind?.isDirectory() ? matcher.reachesInto(path) : kind?.isFile() && matcher.takes(path);
      if (!kind || !wanted) continue;
      if (this.options.generated.makerOf(path) !== undefined) {
        this.options.generated.noteSkipped(path);
        continue;
      }
      if (isLink) real = fs.realpathSync.native(real);

      if (kind.isDirectory()) {
        if (this.options.ignored.includes(real) || trail.some((outer) => isWithin(outer, real))) continue;
        // As in a shell, a pattern does not follow a link to a folder outside the root.
        if ((filter.glob ?? filter.regex) !== undefined && !this.isInRoot(real, selection)) continue;
        this.checkLink(path, real, selection);
        this.walk(path, [...trail, real], walk);
        continue;
      }
      this.checkLink(path, real, selection);
      const stats = lstatIfPresent(real);
      if (stats) found.push(this.file(joinPath(at, below(filter.base, path)), real, stats));
      else if (entry.name.includes("\uFFFD"))
        throw new TargetError(`reads ${JSON.stringify(path)}, whose name is not UTF-8; rename the file`);
    }
  }

  private list(folder: string): fs.Dirent[] {
    return getOrMake(this.listings, folder, () => {
      const entries = ifPresent(() => fs.readdirSync(folder, { withFileTypes: true })) ?? [];
      return entries.sort((a, b) => compareBytes(a.name, b.name));
    });
  }

  private isInRoot(real: string, selection: FileSelection): boolean {
    return isWithin(real, join(this.options.root, selection.root));
  }

  private checkLink(path: string, real: string, selection: FileSelection): void {
    const { root, generated } = this.options;
    if (real === `${root}/${path}` || path === "") return;
    const subject = `reads ${JSON.stringify(path)}, which links to`;
    if (!this.isInRoot(real, selection))
      throw new TargetError(`${subject} ${real}, outside the project's root; widen "root", or leave it out`);
    const maker = generated.makerOf(below(root, real));
    if (maker !== undefined)
      throw new TargetError(
        `${subject} an output of target ${JSON.stringify(maker)}; name that output instead`,
      );
  }

  private file(path: string, real: string, stats: fs.Stats): Source {
    const digest = this.options.hasher.digest(real, stats);
    this.options.contents.set(digest, real);
    return { kind: "file", path, digest, executable: isExecutable(stats) };
  }
}

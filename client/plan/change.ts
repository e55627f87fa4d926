import { addTo } from "../../core/maps.ts";
import { below, isWithin, parentOf, segments } from "../../core/paths.ts";

export interface Changed {
  /** Absolute. */
  readonly path: string;
  /** An untracked file may be only what a build has left. */
  readonly how: "edited" | "added" | "deleted" | "untracked";
  /** The path is a link or another repository, so it may stand for a folder in which anything has changed. */
  readonly mayBeFolder: boolean;
  /** How many of the folders above it, from the nearest, may have come or gone with it. By default none. */
  readonly foldersAlong?: number;
}

/** The files that differ between two states of a project. Paths are absolute. */
export class Change {
  private readonly paths = new Set<string>();
  private readonly opaque = new Set<string>();
  private readonly byAncestor = new Map<string, Changed[]>();

  constructor(readonly entries: readonly Changed[]) {
    for (const entry of entries) {
      this.paths.add(entry.path);
      if (entry.mayBeFolder) this.opaque.add(entry.path);
      for (let dir = parentOf(entry.path); dir !== ""; dir = parentOf(dir))
        addTo(this.byAncestor, dir, entry);
    }
  }

  /** Drops the untracked files that builds wrote, since a project need not have told git to ignore them. */
  withoutOutputs(isOutput: (path: string) => boolean): Change {
    return new Change(this.entries.filter(({ path, how }) => how !== "untracked" || !isOutput(path)));
  }

  /** Whether this very path may have changed. */
  has(path: string): boolean {
    if (this.paths.has(path)) return true;
    for (let dir = path; dir !== "" && this.opaque.size > 0; dir = parentOf(dir))
      if (this.opaque.has(dir)) return true;
    return false;
  }

  /** Whether a file or a folder may have come to this path or gone from it. */
  mayComeOrGo(path: string): boolean {
    return (
      this.has(path) ||
      this.below(path).some((entry) => segments(below(path, entry.path)).length <= (entry.foldersAlong ?? 0))
    );
  }

  below(dir: string): readonly Changed[] {
    return this.byAncestor.get(dir) ?? [];
  }

  /** Whether this file, or anything in this folder, may have changed. */
  reaches(path: string): boolean {
    return this.has(path) || this.byAncestor.has(path);
  }
}

export function isWithinAny(path: string, folders: readonly string[]): boolean {
  return folders.some((folder) => isWithin(path, folder));
}

import { realpathSync } from "node:fs";
import { join } from "node:path";
import { below, isPath, isWithin, parentOf, segments } from "../../core/paths.ts";
import { lstatIfPresent, statIfPresent } from "../../files/system.ts";

/** Checks each path before it is written or deleted in the project. The answer for each folder is cached. */
export class OutputPaths {
  private readonly folders = new Map<string, string | undefined>([["", undefined]]);

  constructor(private readonly root: string) {}

  /** Why no output may be written at this path, or undefined if one may. */
  objectionTo(path: string): string | undefined {
    if (path === "" || !isPath(path) || isInGit(path)) return "it is not a path that a build may write";
    return this.objectionToFolder(parentOf(path));
  }

  private objectionToFolder(dir: string): string | undefined {
    if (!this.folders.has(dir))
      this.folders.set(dir, this.objectionToFolder(parentOf(dir)) ?? this.inspect(dir));
    return this.folders.get(dir);
  }

  private inspect(dir: string): string | undefined {
    const path = join(this.root, dir);
    const stats = lstatIfPresent(path);
    if (!stats || stats.isDirectory()) return undefined;
    const name = JSON.stringify(dir);
    if (!statIfPresent(path)?.isDirectory()) return `${name} is not a folder; move or delete it`;
    const real = realpathSync.native(path);
    if (isWithin(real, this.root))
      return isInGit(below(this.root, real)) ? `${name} is a link into git's own folder` : undefined;
    return `${name} is a link that leaves the project's root; remove the link, or widen "root"`;
  }
}

function isInGit(path: string): boolean {
  return segments(path).some((name) => name.toLowerCase() === ".git");
}

import { spawnSync } from "node:child_process";
import { dirname, join } from "node:path";
import { getOrMake } from "../../core/maps.ts";
import { lstatIfPresent } from "../../files/system.ts";

/** Tells which paths git tracks. It asks each repository once, and only when a path lies in it. */
export class TrackedPaths {
  private readonly repositories = new Map<string, string | undefined>();
  private readonly listings = new Map<string, ReadonlySet<string>>();

  /** A folder is tracked if any file below it is. `path` is absolute. */
  has(path: string): boolean {
    const repository = this.repositoryOf(dirname(path));
    if (repository === undefined) return false;
    return getOrMake(this.listings, repository, () => listTracked(repository)).has(path);
  }

  private repositoryOf(dir: string): string | undefined {
    return getOrMake(this.repositories, dir, () => {
      if (lstatIfPresent(join(dir, ".git"))) return dir;
      return dir === dirname(dir) ? undefined : this.repositoryOf(dirname(dir));
    });
  }
}

function listTracked(repository: string): Set<string> {
  const { status, stdout } = spawnSync("git", ["ls-files", "-z"], {
    cwd: repository,
    encoding: "utf8",
    maxBuffer: 1 << 28,
  });
  const paths = new Set([repository]);
  for (const name of status === 0 ? stdout.split("\0") : [])
    for (let path = join(repository, name); !paths.has(path); path = dirname(path)) paths.add(path);
  return paths;
}

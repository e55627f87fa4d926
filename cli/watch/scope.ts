import { basename } from "node:path";
import { type Matcher, matcherOf } from "../../buildfile/selection.ts";
import type { Footprint } from "../../client/plan/plan.ts";
import type { Filter } from "../../core/filter.ts";
import { addTo } from "../../core/maps.ts";
import { below, isWithin, joinPath, parentOf, segments } from "../../core/paths.ts";
import { ifVisible, statIfPresent } from "../../files/system.ts";

/**
 * How a file affects a build. For a `listed` file only its presence counts. A `possible` file may be read by a local
 * step, but that step may also have written it.
 */
export type FileRole = "input" | "listed" | "possible";

/** What editors, and bygg itself, write on the way to saving a file. */
const SCRATCH =
  /^(\..*\.sw[a-p]x?|.*~|\.#.*|#.*#|4913|.*___jb_(tmp|old)___|\.bygg-.*\.(tmp|xml)|\.DS_Store)$/s;
const SYSTEM = /^\/(proc|sys|dev)\//;

/** Decides which paths trigger a new build. All paths are absolute. */
export class WatchScope {
  readonly root: string;
  /** The root, and what the plan has read outside it. */
  readonly starts: readonly string[];
  private readonly matchers = new Map<string, Matcher[]>();
  private readonly read: ReadonlySet<string>;
  private readonly listed: ReadonlySet<string>;
  private readonly outputs: ReadonlySet<string>;
  /** The paths that inputs name, and the folders above them. */
  private readonly named = new Set<string>();

  constructor(private readonly footprint: Footprint) {
    const { root, filters, outputs } = footprint;
    // Installed packages are too many to watch. Their lock file stands for them.
    const isOwn = (path: string): boolean =>
      isWithin(path, root) && !segments(below(root, path)).includes("node_modules");
    const outside = footprint.read.filter(
      (path) =>
        !isWithin(path, root) && !SYSTEM.test(path) && !path.includes("/node_modules/") && isSmall(path),
    );
    this.root = root;
    this.starts = [root, ...outside];
    this.read = new Set([...footprint.read.filter(isOwn), ...outside]);
    this.listed = new Set(footprint.listed.filter(isOwn));
    this.outputs = new Set(outputs);
    for (const filter of new Map<string, Filter>(filters.map((one) => [JSON.stringify(one), one])).values())
      addTo(this.matchers, joinPath(root, filter.base), matcherOf(filter));
    for (const path of [...this.matchers.keys(), ...this.read, ...this.listed])
      for (const dir of ancestorsOf(path)) this.named.add(dir);
  }

  /** Undefined for a file that is of no concern. */
  roleOf(file: string): FileRole | undefined {
    const ancestors = ancestorsOf(file);
    if (this.isExcluded(ancestors) || (SCRATCH.test(basename(file)) && !this.named.has(file)))
      return undefined;
    const own = below(this.root, file);
    const isTaken = (dir: string): boolean =>
      this.matchers.get(dir)?.some((matcher) => dir === file || matcher.takes(own)) ?? false;
    if (ancestors.some((dir) => this.read.has(dir) || isTaken(dir))) return "input";
    if (ancestors.some((dir) => this.listed.has(dir))) return "listed";
    return this.footprint.isUnbounded && isWithin(file, this.root) && !file.endsWith(".log")
      ? "possible"
      : undefined;
  }

  /** Whether a file of concern could lie in this folder. */
  enters(folder: string): boolean {
    const ancestors = ancestorsOf(folder);
    if (this.isExcluded(ancestors)) return false;
    if (this.named.has(folder) || (this.footprint.isUnbounded && isWithin(folder, this.root))) return true;
    const own = below(this.root, folder);
    return ancestors.some(
      (dir) =>
        this.read.has(dir) ||
        this.listed.has(dir) ||
        this.matchers.get(dir)?.some((matcher) => matcher.reachesInto(own)),
    );
  }

  private isExcluded(ancestors: readonly string[]): boolean {
    return ancestors.some(
      (path) =>
        // A project may itself lie in BYGG_HOME, or in another's build folder.
        !isWithin(this.root, path) &&
        (this.outputs.has(path) || (/\/(\.git|node_modules)$/.test(path) && !this.named.has(path))),
    );
  }
}

function ancestorsOf(path: string): string[] {
  const ancestors: string[] = [];
  for (let dir = path; dir !== ""; dir = parentOf(dir)) ancestors.push(dir);
  return ancestors;
}

/** Outside the root only files and `.mvn` are watched, as any other folder could hold the whole disk. */
function isSmall(path: string): boolean {
  const stats = ifVisible(() => statIfPresent(path));
  return stats !== undefined && (stats.isFile() || basename(path) === ".mvn");
}

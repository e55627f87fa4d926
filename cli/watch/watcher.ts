import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { codeOf, UsageError } from "../../core/errors.ts";
import { isWithin } from "../../core/paths.ts";
import { type FileVersion, isVersion, versionOf } from "../../files/facts.ts";
import { ifVisible, realPathIfPresent } from "../../files/system.ts";
import type { FileRole, WatchScope } from "./scope.ts";

const QUIET_MS = 100;
/** Something that writes without pause must not put the build off for ever. */
const LONGEST_WAIT_MS = 2000;

const LIMITS = new Map<unknown, string>([
  [
    "ENOSPC",
    "the system has no inotify watches left; raise the limit with: sudo sysctl fs.inotify.max_user_watches=524288",
  ],
  [
    "EMFILE",
    "too many files or watchers are open; raise ulimit -n, or on Linux: sudo sysctl fs.inotify.max_user_instances=1024",
  ],
]);

/**
 * Finds the files of a scope that change. An event only says that it is time to look: what has changed comes from
 * comparing versions. So it does not matter how an editor saves, or that a new folder was filled before it was watched.
 * It takes one watch for each folder, and none for files.
 */
export class Watcher {
  /** What has changed, and has not been taken yet. */
  readonly changed = new Map<string, FileRole>();
  private scope: WatchScope | undefined;
  private versions = new Map<string, FileVersion>();
  private linked = new Set<string>();
  private readonly watches = new Map<string, fs.FSWatcher>();
  private timer: NodeJS.Timeout | undefined;
  private firstEvent = 0;
  /** Output that is sent to a file in the project would otherwise start a build after each build. */
  private readonly streams = [1, 2].map((fd) => fs.fstatSync(fd));

  constructor(private readonly listener: { changed(): void; failed(error: unknown): void }) {}

  /** Scans the files now. A file that is new to the scope counts as changed if it was written after `since`. */
  scan(scope = this.scope, since = Infinity): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (!scope) return;
    const [earlier, versions] = [this.scope, this.versions];
    const found = this.walk(scope);
    this.scope = scope;
    this.versions = new Map([...found].map(([path, stats]) => [path, versionOf(stats)]));
    for (const [path, stats] of found) {
      const was = versions.get(path);
      if (was && isVersion(stats, was)) continue;
      const role = scope.roleOf(path);
      const isChanged = was
        ? role !== "listed"
        : earlier?.roleOf(path) !== undefined || stats.ctimeMs >= since;
      if (role && isChanged) this.changed.set(path, role);
    }
    for (const path of versions.keys()) {
      const role = found.has(path) ? undefined : scope.roleOf(path);
      if (role) this.changed.set(path, role);
    }
  }

  close(): void {
    clearTimeout(this.timer);
    for (const watch of this.watches.values()) watch.close();
  }

  private walk(scope: WatchScope): Map<string, fs.Stats> {
    const found = new Map<string, fs.Stats>();
    const wanted = new Set<string>();
    const linked = new Set<string>();
    const watch = (dir: string): void => void (wanted.add(dir), this.watch(dir));
    /** `trail` holds the real paths of the folders that led here. */
    const visit = (path: string, real: string | undefined, trail: readonly string[]): void => {
      // What is gone or may not be read is for the build to complain of.
      const stats = real === undefined ? undefined : ifVisible(() => fs.statSync(real));
      if (real === undefined || !stats) return;
      if (stats.isFile()) {
        const isOwnOutput = this.streams.some(({ dev, ino }) => dev === stats.dev && ino === stats.ino);
        if (isOwnOutput || !scope.roleOf(path)) return;
        found.set(path, stats);
        if (real !== path) watch(dirname(real));
        if (real !== path) linked.add(real);
        return;
      }
      const leavesRoot = trail.length > 0 && real !== path && !isWithin(real, scope.root);
      const isLoop = trail.some((outer) => isWithin(outer, real));
      if (!stats.isDirectory() || leavesRoot || isLoop || !scope.enters(path)) return;
      // Watched before it is listed, so that no new file falls between the two.
      watch(path);
      const inner = [...trail, real];
      for (const entry of ifVisible(() => fs.readdirSync(path, { withFileTypes: true })) ?? []) {
        const child = `${path}/${entry.name}`;
        if (entry.isFile() && !this.versions.has(child) && !scope.roleOf(child)) continue;
        visit(child, entry.isSymbolicLink() ? realPathIfPresent(child) : `${real}/${entry.name}`, inner);
      }
    };
    for (const start of scope.starts) {
      watch(dirname(start));
      visit(start, realPathIfPresent(start), []);
    }
    for (const dir of this.watches.keys()) if (!wanted.has(dir)) this.unwatch(dir);
    this.linked = linked;
    return found;
  }

  private watch(dir: string): void {
    if (this.watches.has(dir)) return;
    try {
      const watch = fs.watch(dir, (event, name) =>
        this.onEvent(name === null ? dir : join(dir, name), event),
      );
      watch.on("error", () => this.onEvent(dir, "rename"));
      this.watches.set(dir, watch);
      // On macOS a new watch starts a moment later, and interrupts the others until then.
      if (process.platform === "darwin") this.scanSoon();
    } catch (error) {
      const limit = LIMITS.get(codeOf(error));
      if (limit) throw new UsageError(`cannot watch ${dir}: ${limit}`);
      if (!/^(ENOENT|ENOTDIR|EACCES|EPERM|ELOOP)$/.test(String(codeOf(error)))) throw error;
    }
  }

  private unwatch(dir: string): void {
    this.watches.get(dir)?.close();
    this.watches.delete(dir);
  }

  private onEvent(path: string, event: fs.WatchEventType): void {
    const { scope } = this;
    const mayBeFolder = event === "rename" && (this.watches.has(path) || scope?.enters(path));
    if (!mayBeFolder && !scope?.roleOf(path) && !this.linked.has(path)) return;
    // A watch stays with a folder that is moved or deleted, and not with its name.
    if (event === "rename" && this.watches.has(path))
      for (const dir of this.watches.keys()) if (isWithin(dir, path)) this.unwatch(dir);

    this.scanSoon();
  }

  private scanSoon(): void {
    if (!this.timer) this.firstEvent = performance.now();
    else if (performance.now() - this.firstEvent > LONGEST_WAIT_MS) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      try {
        this.scan();
        if (this.changed.size > 0) this.listener.changed();
      } catch (error) {
        this.listener.failed(error);
      }
    }, QUIET_MS);
  }
}

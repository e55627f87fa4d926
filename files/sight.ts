import * as fs from "node:fs";
import {
  type Facts,
  isVersion,
  type Kind,
  kindOf,
  type Listing,
  markOf,
  namesOf,
  variablesMatching,
  type Version,
  versionOf,
} from "./facts.ts";
import { isSettled } from "./hasher.ts";
import { ifPresent, ifVisible, lstatIfPresent, statIfPresent } from "./system.ts";

type Tables = Exclude<keyof Facts, "until">;
type Seen = { [Name in Tables]: Map<string, Facts[Name][number][1]> };

/**
 * The Maven planner's only way to the disk and the environment; the linter sees to that. Each question is noted with
 * its answer, so that a plan can be used again for as long as the answers are the same.
 */
class Sight {
  private seen: Seen | undefined;
  private until = Infinity;

  /** Reading a variable through this notes it. */
  readonly env: NodeJS.ProcessEnv = new Proxy(process.env, {
    get: (_, name) => (typeof name === "string" ? this.variable(name) : undefined),
    has: (_, name) => typeof name === "string" && this.variable(name) !== undefined,
    getOwnPropertyDescriptor: (env, name) => {
      if (typeof name === "string") this.variable(name);
      return Reflect.getOwnPropertyDescriptor(env, name);
    },
    ownKeys: (env) => (this.variablesLike(/^/), Reflect.ownKeys(env)),
  });

  /** Nothing is noted before this, as in a process that lives long. */
  open(): void {
    const [variables, families, realPaths] = [
      new Map<string, string>(),
      new Map<string, string>(),
      new Map<string, string>(),
    ];
    this.seen = {
      variables,
      families,
      realPaths,
      kinds: new Map(),
      versions: new Map(),
      listings: new Map(),
    };
    this.until = Infinity;
  }

  close(): void {
    this.seen = undefined;
  }

  /** Undefined if they cannot be relied on. */
  facts(): Facts | undefined {
    const { seen, until } = this;
    if (!seen || until <= Date.now()) return undefined;
    return {
      variables: [...seen.variables],
      families: [...seen.families],
      kinds: [...seen.kinds],
      realPaths: [...seen.realPaths],
      versions: [...seen.versions],
      listings: [...seen.listings],
      until: Number.isFinite(until) ? until : null,
    };
  }

  /** Takes the versions of folders afresh, since adding what is skipped to one has changed its version. */
  relist(): void {
    for (const [dir, { version, skipped }] of this.seen?.listings ?? []) {
      const stats = version && skipped.length > 0 ? statIfPresent(dir) : undefined;
      if (!version || (stats && !isVersion(stats, version))) this.entries(dir, skipped);
    }
  }

  /** For facts that still hold, when the work that found them is not done again. */
  adopt({ until, ...tables }: Facts): void {
    for (const name of Object.keys(tables) as Tables[])
      for (const [key, value] of tables[name])
        (this.seen?.[name] as Map<string, unknown> | undefined)?.set(key, value);
    this.trustUntil(until ?? Infinity);
  }

  trustUntil(time: number): void {
    this.until = Math.min(this.until, time);
  }

  /** The work has depended on something that cannot be checked again, such as a server. */
  distrust(): void {
    this.trustUntil(0);
  }

  variablesLike(pattern: RegExp): [name: string, value: string][] {
    const found = variablesMatching(pattern.source);
    this.note("families", pattern.source, markOf(found));
    return found;
  }

  kindAt(path: string): Kind {
    const kind = kindOf(this.stat(path));
    this.note("kinds", path, kind);
    return kind;
  }

  /** To be called before the file is read. Undefined if there is no file there. */
  file(path: string): fs.Stats | undefined {
    return this.saw(path, this.stat(path));
  }

  /** The same, but a link is not followed. */
  entry(path: string): fs.Stats | undefined {
    const stats = lstatIfPresent(path);
    return stats?.isSymbolicLink() ? stats : this.saw(path, stats);
  }

  /** Of a link. */
  target(path: string): string {
    if (ifVisible(() => this.kindAt(path) !== "absent")) this.realPath(path);
    return fs.readlinkSync(path);
  }

  /** The same as `file`, for one that the caller has looked at. */
  saw(path: string, stats: fs.Stats | undefined): fs.Stats | undefined {
    if (!stats?.isFile()) return void this.note("kinds", path, kindOf(stats));
    if (!isSettled(stats, Date.now())) this.distrust();
    this.note("versions", path, versionOf(stats));
    return stats;
  }

  content(path: string): Buffer | undefined {
    if (this.file(path)) return fs.readFileSync(path);
    if (this.kindAt(path) === "absent") return undefined;
    // Such as a pipe, for settings that are never put on the disk.
    this.distrust();
    return fs.readFileSync(path);
  }

  /** For a file of our own that is only ever replaced whole, so that its version tells even when it is new. */
  record(path: string): fs.Stats | undefined {
    const stats = statIfPresent(path);
    if (stats) this.note("versions", path, versionOf(stats));
    else this.note("kinds", path, "absent");
    return stats;
  }

  /** For a file whose name tells its content. Each use of it changes its times. */
  blob(path: string): fs.Stats | undefined {
    const stats = statIfPresent(path);
    this.seen?.kinds.set(path, kindOf(stats));
    return stats;
  }

  /** For a record that this process has just written. */
  wrote(path: string): void {
    this.seen?.versions.delete(path);
    this.seen?.kinds.delete(path);
    this.record(path);
  }

  realPath(path: string): string {
    const real = fs.realpathSync.native(path);
    this.note("realPaths", path, real);
    return real;
  }

  /** The caller must pass over the `skipped` names. */
  entries(dir: string, skipped: readonly string[]): fs.Dirent[] | undefined {
    const stats = this.seen && statIfPresent(dir);
    const version: Version | undefined = stats && isSettled(stats, Date.now()) ? versionOf(stats) : undefined;
    const entries = ifPresent(() => fs.readdirSync(dir, { withFileTypes: true }));
    if (!entries) this.distrust();
    else if (this.seen) {
      const listing: Listing = {
        version,
        names: namesOf(entries, skipped),
        mode: (stats?.mode ?? 0) & 0o777,
        skipped,
      };
      const earlier = this.seen.listings.get(dir) ?? listing;
      if (earlier.names !== listing.names || earlier.mode !== listing.mode) this.distrust();
      this.seen.listings.set(dir, listing);
    }
    return entries;
  }

  /** Of a folder whose entries have been asked for. */
  modeOf(dir: string): number {
    return this.seen?.listings.get(dir)?.mode ?? fs.statSync(dir).mode & 0o777;
  }

  private variable(name: string): string | undefined {
    const value = process.env[name];
    if (this.seen && !this.seen.variables.has(name)) this.note("variables", name, markOf(value));
    return value;
  }

  private stat(path: string): fs.Stats | undefined {
    try {
      return statIfPresent(path);
    } catch (error) {
      this.note("kinds", path, "unreadable");
      throw error;
    }
  }

  private note<Name extends Exclude<Tables, "listings">>(
    table: Name,
    key: string,
    value: Facts[Name][number][1],
  ): void {
    const known = this.seen?.[table] as Map<string, unknown> | undefined;
    if (known?.has(key) && JSON.stringify(known.get(key)) !== JSON.stringify(value)) this.distrust();
    known?.set(key, value);
  }
}

export const sight = new Sight();

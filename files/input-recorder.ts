import * as fs from "node:fs";
import {
  type Facts,
  type FolderFact,
  hashOfJson,
  isVersion,
  namesOf,
  type PathKind,
  pathKindOf,
  variablesMatching,
  versionOf,
} from "./facts.ts";
import { isSettled } from "./hasher.ts";
import { ifPresent, ifVisible, lstatIfPresent, statIfPresent } from "./system.ts";

const TABLES = ["variables", "families", "kinds", "realPaths", "versions", "listings"] as const;
type Tables = { [Name in (typeof TABLES)[number]]: Map<string, Facts[Name][number][1]> };

/**
 * Reads the disk and the environment, and records each answer as a fact for a Memo. The linter allows the Maven planner
 * no other way to read them, so a plan can be used again for as long as its facts hold.
 */
export class InputRecorder {
  private readonly seen: Tables | undefined;
  private until = Infinity;

  /** Reading a variable through this object records it. */
  readonly env: NodeJS.ProcessEnv = new Proxy(process.env, {
    get: (_, name) => (typeof name === "string" ? this.variable(name) : undefined),
    has: (_, name) => typeof name === "string" && this.variable(name) !== undefined,
    getOwnPropertyDescriptor: (env, name) => {
      if (typeof name === "string") this.variable(name);
      return Reflect.getOwnPropertyDescriptor(env, name);
    },
    ownKeys: (env) => (this.variablesLike(/^/), Reflect.ownKeys(env)),
  });

  constructor(isRecording = true) {
    if (isRecording) this.seen = Object.fromEntries(TABLES.map((name) => [name, new Map()])) as Tables;
  }

  /** Undefined if nothing is recorded, or if the facts cannot be relied on. */
  facts(): Facts | undefined {
    const { seen, until } = this;
    if (!seen || until <= Date.now()) return undefined;
    const tables = Object.fromEntries(TABLES.map((name) => [name, [...seen[name]]]));
    return { ...tables, until: Number.isFinite(until) ? until : null } as Facts;
  }

  /** Lists folders again whose version has changed, as it does when a build adds one of the skipped names. */
  relist(): void {
    for (const [dir, { version, skipped }] of this.seen?.listings ?? []) {
      const stats = version && skipped.length > 0 ? statIfPresent(dir) : undefined;
      if (!version || (stats && !isVersion(stats, version))) this.entries(dir, skipped);
    }
  }

  /** Takes over the facts of work whose value is used again. */
  adopt(facts: Facts): void {
    for (const name of TABLES)
      for (const [key, value] of facts[name])
        (this.seen?.[name] as Map<string, unknown> | undefined)?.set(key, value);
    this.trustUntil(facts.until ?? Infinity);
  }

  trustUntil(time: number): void {
    if (this.seen) this.until = Math.min(this.until, time);
  }

  /** Says that the work has depended on something that cannot be checked again, such as a server. */
  distrust(): void {
    this.trustUntil(0);
  }

  variablesLike(pattern: RegExp): [name: string, value: string][] {
    const found = variablesMatching(pattern.source);
    this.note("families", pattern.source, hashOfJson(found));
    return found;
  }

  kindAt(path: string): PathKind {
    const kind = pathKindOf(this.stat(path));
    this.note("kinds", path, kind);
    return kind;
  }

  /** Records a file's version. Call it before reading the file. Undefined if there is no file at the path. */
  file(path: string): fs.Stats | undefined {
    return this.noteFile(path, this.stat(path));
  }

  /** Like `file`, but gives a link's own status without following it. */
  entry(path: string): fs.Stats | undefined {
    const stats = lstatIfPresent(path);
    return stats?.isSymbolicLink() ? stats : this.noteFile(path, stats);
  }

  linkTarget(path: string): string {
    if (ifVisible(() => this.kindAt(path) !== "absent")) this.realPath(path);
    return fs.readlinkSync(path);
  }

  content(path: string): Buffer | undefined {
    if (this.file(path)) return fs.readFileSync(path);
    if (this.kindAt(path) === "absent") return undefined;
    // It may be a pipe, for settings that are never put on the disk.
    this.distrust();
    return fs.readFileSync(path);
  }

  /** For a file of bygg's own. It is only ever replaced whole, so its version can be trusted even when it is new. */
  ownFile(path: string): void {
    const stats = statIfPresent(path);
    if (stats) this.note("versions", path, versionOf(stats));
    else this.note("kinds", path, "absent");
  }

  /** Like `ownFile`, for one that this process has just written. */
  wrote(path: string): void {
    this.seen?.versions.delete(path);
    this.seen?.kinds.delete(path);
    this.ownFile(path);
  }

  /** For a file whose name tells its content. Only its presence is recorded, since each use changes its times. */
  blob(path: string): fs.Stats | undefined {
    const stats = statIfPresent(path);
    this.seen?.kinds.set(path, pathKindOf(stats));
    return stats;
  }

  realPath(path: string): string {
    const real = fs.realpathSync.native(path);
    this.note("realPaths", path, real);
    return real;
  }

  /** Lists a folder. The `skipped` names are in no fact, so the caller must ignore them. */
  entries(dir: string, skipped: readonly string[]): fs.Dirent[] | undefined {
    const stats = this.seen && statIfPresent(dir);
    const version = stats && isSettled(stats, Date.now()) ? versionOf(stats) : undefined;
    const entries = ifPresent(() => fs.readdirSync(dir, { withFileTypes: true }));
    if (!entries) this.distrust();
    else if (this.seen) {
      const mode = (stats?.mode ?? 0) & 0o777;
      const listing: FolderFact = { version, names: namesOf(entries, skipped), mode, skipped };
      const earlier = this.seen.listings.get(dir) ?? listing;
      if (earlier.names !== listing.names || earlier.mode !== listing.mode) this.distrust();
      this.seen.listings.set(dir, listing);
    }
    return entries;
  }

  /** The permission bits of a folder that has been listed. */
  modeOf(dir: string): number {
    return this.seen?.listings.get(dir)?.mode ?? fs.statSync(dir).mode & 0o777;
  }

  private noteFile(path: string, stats: fs.Stats | undefined): fs.Stats | undefined {
    if (!stats?.isFile()) return void this.note("kinds", path, pathKindOf(stats));
    if (!isSettled(stats, Date.now())) this.distrust();
    this.note("versions", path, versionOf(stats));
    return stats;
  }

  private variable(name: string): string | undefined {
    const value = process.env[name];
    if (this.seen && !this.seen.variables.has(name)) this.note("variables", name, hashOfJson(value));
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

  /** Two different answers to one question show that the machine changed during the work. */
  private note<Name extends Exclude<keyof Tables, "listings">>(
    table: Name,
    key: string,
    value: Facts[Name][number][1],
  ): void {
    const known = this.seen?.[table] as Map<string, unknown> | undefined;
    if (known?.has(key) && JSON.stringify(known.get(key)) !== JSON.stringify(value)) this.distrust();
    known?.set(key, value);
  }
}

/** A reader for work whose value is not kept. It has no state. */
export const UNRECORDED = new InputRecorder(false);

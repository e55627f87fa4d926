import { dirname, join } from "node:path";
import { FORMAT_VERSION } from "../core/backend.ts";
import { type Digest, sha256 } from "../core/digest.ts";
import { Hasher } from "../files/hasher.ts";
import { readState, writeAtomically } from "../files/system.ts";
import type { Assembly } from "./plan/plan.ts";
import { Seals, type Written } from "./deliver/seals.ts";

/** An output that is bygg's own. */
export interface Made extends Written {
  readonly target: string;
  readonly attached: boolean;
  readonly mtime: number;
  /** For what a Maven module made: how far its build had come. */
  readonly stage?: number;
  readonly byTests?: boolean;
}

/** Where a build's outputs go, and whose: those of the named targets, or of all. */
export interface Destination {
  readonly root: string;
  readonly targets?: readonly string[];
  /** In a Maven project, these are the outputs. */
  readonly assemblies?: readonly Assembly[];
  readonly localRepository?: string;
}

/** Where a build ran. One that was detached, or whose client lost it, has no record here. */
export interface PastBuild {
  readonly farm?: string;
  readonly exec: "farm" | "local";
  readonly record?: Digest;
}

/** Each is a file of its own, so that a build reads only what it needs. */
export interface Tables {
  /** Milliseconds that each target last took. */
  costs: number;
  /** Targets that must run again, because one with evictCache has run since. */
  stale: true;
  /** By path. */
  made: Made;
  /** By Maven module: what its layers were, and what they came to in the project. */
  assembled: { readonly stamp: string; readonly outputs: readonly Written[] };
  /** By choice, the reason for each Revision that a plan has needed. */
  revisions: string;
  /** By build id. */
  detached: Destination;
  /** By build id, oldest first. */
  builds: PastBuild;
}

/** What this machine remembers about one project folder. A build is right without it, if slower or less tidy. */
export class Checkout {
  readonly dir: string;
  readonly hasher: Hasher;
  readonly seals: Seals;

  constructor(
    readonly home: string,
    readonly buildFile: string,
  ) {
    this.dir = join(home, FORMAT_VERSION, "checkouts", sha256(dirname(buildFile)).slice(0, 24));
    this.hasher = new Hasher(join(this.dir, "hashes.json"));
    this.seals = new Seals(join(this.dir, "seals.json"), this.hasher);
  }

  /** It exists if a build since the last one in `builds` had no need of the farm. */
  get idleMark(): string {
    return join(this.dir, "idle");
  }

  /** Writes what has been learnt about files. */
  save(): void {
    this.seals.save();
    this.hasher.save();
  }

  read<Name extends keyof Tables>(name: Name): Map<string, Tables[Name]> {
    const entries = readState<[string, Tables[Name]][]>(join(this.dir, `${name}.json`));
    return new Map(Array.isArray(entries) ? entries : []);
  }

  /** Reads afresh, so that two builds in one checkout keep each other's entries. */
  update<Name extends keyof Tables>(name: Name, change: (table: Map<string, Tables[Name]>) => void): void {
    const table = this.read(name);
    const before = JSON.stringify([...table]);
    change(table);
    const after = JSON.stringify([...table]);
    if (after !== before) writeAtomically(join(this.dir, `${name}.json`), after);
  }
}

import { dirname, join, relative } from "node:path";
import { FORMAT_VERSION } from "../core/backend.ts";
import { type Digest, sha256 } from "../core/digest.ts";
import { isWithin } from "../core/paths.ts";
import { Hasher } from "../files/hasher.ts";
import { lstatIfPresent, readStateMap, writeAtomically } from "../files/system.ts";
import { OutputVerifier, type WrittenOutput } from "./deliver/output-verifier.ts";
import { TrackedPaths } from "./deliver/tracked.ts";
import type { FarmOptions } from "./farm-choice.ts";
import type { ModuleLayers, PlannerState } from "./plan/plan.ts";

/** An output that a build has written to the project, and that a later build may replace or delete. */
export interface RecordedOutput extends WrittenOutput {
  readonly target: string;
  readonly attached: boolean;
  readonly mtime: number;
  /** For an output that was merged from layers: the stage of the layer that made it. */
  readonly stage?: number;
  readonly byTests?: boolean;
}

/** Where a build's outputs go. Without `targets`, the outputs of all targets are written. */
export interface Destination {
  readonly root: string;
  readonly targets?: readonly string[];
  /** The modules whose outputs are merged from layers. */
  readonly assemblies?: readonly ModuleLayers[];
}

/** Where a build ran. There is no `record` if the build was detached, or if its client lost it. */
export interface PastBuild extends FarmOptions {
  readonly record?: Digest;
}

/** The type of each table's values. Each table is a file of its own, so that a build reads only what it needs. */
export interface CheckoutTables {
  /** Milliseconds that each target last took. */
  costs: number;
  /** Targets that must run again, because one with evictCache has run since. */
  stale: true;
  /** For each target that could not select its test classes when it last ran, why not. */
  unselected: string;
  /** The outputs in the project, by path. */
  made: RecordedOutput;
  /** The reason for each Revision that a plan has needed, by the Revision's choice. */
  revisions: string;
  /** Where the outputs of each detached build go, by build id. */
  detached: Destination;
  /** By build id, oldest first. */
  builds: PastBuild;
}

/** What this machine remembers about one project folder. If that is lost, builds are slower but still correct. */
export class Checkout {
  readonly dir: string;
  readonly hasher: Hasher;
  readonly verifier: OutputVerifier;

  constructor(
    readonly home: string,
    readonly buildFile: string,
  ) {
    this.dir = join(home, FORMAT_VERSION, "checkouts", sha256(dirname(buildFile)).slice(0, 24));
    this.hasher = new Hasher(join(this.dir, "hashes.json"));
    this.verifier = new OutputVerifier(join(this.dir, "seals.json"), this.hasher);
  }

  /** The path of a file that exists if the checkout's latest build did not use a farm, and so is not in `builds`. */
  get idleMark(): string {
    return join(this.dir, "idle");
  }

  /** Saves the hashes and versions of the files that have been read. */
  save(): void {
    this.verifier.save();
    this.hasher.save();
  }

  fileOf(table: keyof CheckoutTables): string {
    return join(this.dir, `${table}.json`);
  }

  read<Name extends keyof CheckoutTables>(name: Name): Map<string, CheckoutTables[Name]> {
    return readStateMap(this.fileOf(name));
  }

  /** Reads the table anew before changing it, so that two builds in one checkout keep each other's entries. */
  update<Name extends keyof CheckoutTables>(
    name: Name,
    change: (table: Map<string, CheckoutTables[Name]>) => void,
  ): void {
    const table = this.read(name);
    const before = JSON.stringify([...table]);
    change(table);
    const after = JSON.stringify([...table]);
    if (after !== before) writeAtomically(this.fileOf(name), after);
  }

  /** Adds or replaces an entry, and keeps only the newest ones. */
  append<Name extends keyof CheckoutTables>(
    name: Name,
    key: string,
    value: CheckoutTables[Name],
    kept: number,
  ): void {
    this.update(name, (table) => {
      for (const old of [...table.set(key, value).keys()].slice(0, -kept)) table.delete(old);
    });
  }

  /** The outputs that steps wrote without having declared them, which no plan can name beforehand. */
  attachedOutputs(): RecordedOutput[] {
    return [...this.read("made").values()].filter(({ attached }) => attached);
  }

  /** The records of this checkout's builds, newest first. */
  buildRecords(): Digest[] {
    return [...this.read("builds").values()].flatMap(({ record }) => record ?? []).reverse();
  }
}

/** What a planner may use of a checkout's state. */
export function plannerStateOf(checkout: Checkout): PlannerState {
  const tracked = new TrackedPaths();
  return {
    hasher: checkout.hasher,
    stateDir: checkout.dir,
    ignored: [checkout.home],
    revisions: checkout.read("revisions"),
    made: (root) =>
      [...checkout.read("made").values()]
        .filter(({ path }) => isWithin(path, root))
        .map((made) => ({
          ...made,
          path: relative(root, made.path),
          isUntouched: async () =>
            lstatIfPresent(made.path)?.mtimeMs === made.mtime && checkout.verifier.areIntact([made]),
          releaseIfTracked(): boolean {
            if (!tracked.has(made.path)) return false;
            checkout.update("made", (table) => void table.delete(made.path));
            return true;
          },
        })),
  };
}

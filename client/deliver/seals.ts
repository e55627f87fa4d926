import type { Stats } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { StepError } from "../../core/failure.ts";
import { fingerprintOf } from "../../core/reapi/directory.ts";
import { isVersion, type Version, versionOf } from "../../files/facts.ts";
import { type Hasher, isSettled, SETTLING_MS } from "../../files/hasher.ts";
import { lstatIfPresent, readState, writeAtomically } from "../../files/system.ts";
import { readNode } from "../../files/trees.ts";

/** An output as it was put in the project. The path is absolute. */
export interface Written {
  readonly path: string;
  readonly fingerprint: string;
}

/** Of a file, a folder or a link itself. */
export type Entries = readonly (readonly [path: string, version: Version])[];

/** While each entry has its version, the output has this fingerprint. Their paths go on from the output's. */
interface Seal {
  readonly fingerprint: string;
  readonly entries: Entries;
}

/** Tells whether outputs are as they were written: by reading each once, and from then on by its files' versions. */
export class Seals {
  private table: Map<string, Seal> | undefined;
  /** Those that have been found unbroken since they were last written. */
  private readonly checked = new Map<string, Seal>();
  private changed = false;

  constructor(
    private readonly file: string,
    private readonly hasher: Hasher,
  ) {}

  async areIntact(outputs: readonly Written[]): Promise<boolean> {
    for (const output of outputs) if (!this.isSealed(output) && !(await this.read(output))) return false;
    return true;
  }

  /** To be called when an output is about to be written. */
  break(path: string): void {
    this.checked.delete(path);
  }

  /** All that must stay as it is for these to be intact. Undefined if one is not, or keeps changing. */
  async entriesOf(outputs: readonly Written[]): Promise<Entries | undefined> {
    const unchecked = (): Written[] =>
      outputs.filter(({ path, fingerprint }) => this.checked.get(path)?.fingerprint !== fingerprint);
    const settled = Date.now() + SETTLING_MS + 2;
    if (!(await this.areIntact(unchecked()))) return undefined;
    if (unchecked().length > 0) await sleep(Math.max(0, settled - Date.now()));
    if (!(await this.areIntact(unchecked())) || unchecked().length > 0) return undefined;
    return outputs.flatMap(({ path }) =>
      (this.checked.get(path)?.entries ?? []).map(([rest, version]) => [path + rest, version] as const),
    );
  }

  save(): void {
    if (!this.changed || !this.table) return;
    const kept = [...this.table].filter(([path]) => this.checked.has(path) || lstatIfPresent(path));
    writeAtomically(this.file, JSON.stringify(kept));
    this.changed = false;
  }

  private seals(): Map<string, Seal> {
    if (!this.table) {
      const saved = readState<[string, Seal][]>(this.file);
      this.table = new Map(Array.isArray(saved) ? saved : []);
    }
    return this.table;
  }

  private isSealed({ path, fingerprint }: Written): boolean {
    const seal = this.seals().get(path);
    const holds =
      seal?.fingerprint === fingerprint &&
      seal.entries.every(([rest, version]) => {
        const stats = lstatIfPresent(path + rest);
        return stats !== undefined && isVersion(stats, version);
      });
    if (holds) this.checked.set(path, seal);
    else this.checked.delete(path);
    return holds;
  }

  private async read({ path, fingerprint }: Written): Promise<boolean> {
    const entries: [string, Version][] = [];
    let isSteady = true;
    const see = (entry: string, stats: Stats): void => {
      isSteady &&= isSettled(stats, Date.now());
      entries.push([entry.slice(path.length), versionOf(stats)]);
    };
    const node = await readNode(path, (file, stats) => this.hasher.digest(file, stats), { see }).catch(
      (error: unknown) => (error instanceof StepError ? undefined : Promise.reject(error as Error)),
    );
    if (!node || fingerprintOf(node) !== fingerprint) return false;
    if (isSteady) {
      for (const table of [this.seals(), this.checked]) table.set(path, { fingerprint, entries });
      this.changed = true;
    }
    return true;
  }
}

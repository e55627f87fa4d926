import type { Stats } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { StepError } from "../../core/failure.ts";
import { fingerprintOf } from "../../core/reapi/directory.ts";
import type { TreeNode } from "../../core/tree.ts";
import { type FileVersion, isVersion, versionOf } from "../../files/facts.ts";
import { type Hasher, isSettled, SETTLING_MS } from "../../files/hasher.ts";
import { lstatIfPresent, readStateMap, writeAtomically } from "../../files/system.ts";
import { readNode } from "../../files/trees.ts";
import { isRace } from "./races.ts";

/** An output as it was put in the project. The path is absolute. */
export interface WrittenOutput {
  readonly path: string;
  readonly fingerprint: string;
}

/** The versions of files, folders and links. A link is not followed. */
export type PathVersions = readonly (readonly [path: string, version: FileVersion])[];

/** An output has this fingerprint for as long as each entry keeps its version. Paths are suffixes of the output's. */
interface VerifiedOutput {
  readonly fingerprint: string;
  readonly entries: PathVersions;
}

/** Tells whether outputs are as they were written. It reads an output once, and then compares only file versions. */
export class OutputVerifier {
  private table: Map<string, VerifiedOutput> | undefined;
  /** The outputs that this process has found intact since it last wrote them. */
  private readonly checked = new Map<string, VerifiedOutput>();
  private changed = false;

  constructor(
    private readonly file: string,
    private readonly hasher: Hasher,
  ) {}

  async areIntact(outputs: readonly WrittenOutput[]): Promise<boolean> {
    for (const output of outputs) if (!this.isUnchanged(output) && !(await this.read(output))) return false;
    return true;
  }

  /** Call this before an output is written. */
  invalidate(path: string): void {
    this.checked.delete(path);
  }

  /** The versions that prove these outputs intact. Undefined if an output is not intact, or keeps changing. */
  async versionsOf(outputs: readonly WrittenOutput[]): Promise<PathVersions | undefined> {
    const unchecked = (): WrittenOutput[] =>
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

  private verified(): Map<string, VerifiedOutput> {
    return (this.table ??= readStateMap(this.file));
  }

  private isUnchanged({ path, fingerprint }: WrittenOutput): boolean {
    const known = this.verified().get(path);
    const holds =
      known?.fingerprint === fingerprint &&
      known.entries.every(([rest, version]) => {
        const stats = lstatIfPresent(path + rest);
        return stats !== undefined && isVersion(stats, version);
      });
    if (holds) this.checked.set(path, known);
    else this.checked.delete(path);
    return holds;
  }

  private async read({ path, fingerprint }: WrittenOutput): Promise<boolean> {
    const entries: [string, FileVersion][] = [];
    let isSteady = true;
    const onEntry = (entry: string, stats: Stats): void => {
      isSteady &&= isSettled(stats, Date.now());
      entries.push([entry.slice(path.length), versionOf(stats)]);
    };
    const node = await readOutput(path, this.hasher, onEntry);
    if (!node || fingerprintOf(node) !== fingerprint) return false;
    if (isSteady) {
      for (const table of [this.verified(), this.checked]) table.set(path, { fingerprint, entries });
      this.changed = true;
    }
    return true;
  }
}

/** Reads an output from the project. Undefined if it is absent or being removed, or holds something that no tree can. */
export function readOutput(
  path: string,
  hasher: Hasher,
  onEntry?: (path: string, stats: Stats) => void,
): Promise<TreeNode | undefined> {
  return readNode(path, hasher.digest, { onEntry }).catch((error: unknown) =>
    error instanceof StepError || isRace(error) ? undefined : Promise.reject(error as Error),
  );
}

import * as fs from "node:fs";
import { join } from "node:path";
import { ifPresent, isAlive, readState, writeAtomically } from "../../files/system.ts";

export interface OwnerRecord {
  /** Absent once its owner has resigned. */
  readonly pid?: number;
  readonly started: number;
  readonly deaths: number;
  /** The BuildSpec, as JSON. */
  readonly charter?: string;
}

/** A build that nobody has adopted in this time is wanted no more. */
const KEPT_MS = 24 * 3600_000;

/** A file for each running build, by which other processes of the same home know of it. */
export class OwnerFiles {
  private readonly own = new Set<string>();

  constructor(private readonly dir: string) {}

  make(id: string, record: Omit<OwnerRecord, "pid">): void {
    writeAtomically(this.pathOf(id), JSON.stringify({ ...record, pid: process.pid }));
    this.own.add(id);
  }

  /** With `isOver` false, a build that has a spec is left for another to adopt. */
  drop(id: string, isOver: boolean): void {
    this.own.delete(id);
    const record = isOver ? undefined : readState<OwnerRecord>(this.pathOf(id));
    if (record?.charter) writeAtomically(this.pathOf(id), JSON.stringify({ ...record, pid: undefined }));
    else fs.rmSync(this.pathOf(id), { force: true });
  }

  /** The record of a build that has a spec and no owner. */
  orphan(id: string): OwnerRecord | undefined {
    const record = readState<OwnerRecord>(this.pathOf(id));
    if (record && this.isHeld(id, record)) return undefined;
    if (record?.charter && record.started > Date.now() - KEPT_MS) return record;
    this.drop(id, true);
    return undefined;
  }

  ids(): string[] {
    const names = ifPresent(() => fs.readdirSync(this.dir)) ?? [];
    return names
      .filter((name) => name.endsWith(".json"))
      .map((name) => decodeURIComponent(name.slice(0, -5)));
  }

  oldestStart(): number {
    const starts = this.ids().map((id) => {
      const record = readState<OwnerRecord>(this.pathOf(id));
      return record && (this.isHeld(id, record) || this.orphan(id)) ? record.started : Infinity;
    });
    return Math.min(...starts);
  }

  /** In a container, a restarted process has the id that it had before. */
  private isHeld(id: string, { pid }: OwnerRecord): boolean {
    return pid === process.pid ? this.own.has(id) : pid !== undefined && isAlive(pid);
  }

  private pathOf(id: string): string {
    return join(this.dir, `${encodeURIComponent(id)}.json`);
  }
}

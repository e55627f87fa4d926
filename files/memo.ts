import { rmSync } from "node:fs";
import { join } from "node:path";
import { type Facts, hashOfJson, stillHold } from "./facts.ts";
import { buildInfo } from "./install.ts";
import { keepNewest, readState, writeAtomically } from "./system.ts";

export interface MemoOptions {
  readonly dir: string;
  /** JSON that names the memo within its folder. A new value replaces the old one of that name. */
  readonly name: unknown;
  /** JSON of all that the work was told, beyond the name. */
  readonly key?: unknown;
  /** How many memos the folder keeps. Without a number, it keeps all. */
  readonly kept?: number;
}

/** The value of some work, with the facts about this machine that the work found. */
export interface Memoized<T> {
  readonly facts?: Facts;
  readonly value: T;
}

/**
 * "These facts held, so this value holds": the one way in which the client avoids repeating work. A value is used again
 * only by the same build of bygg, for the same key, and while its facts hold. Losing a memo costs only time.
 */
export class Memo<T> {
  readonly file: string;
  private readonly key: string;

  constructor(private readonly options: MemoOptions) {
    this.file = join(options.dir, hashOfJson(options.name));
    this.key = hashOfJson([buildInfo().code, options.key]);
  }

  /**
   * `alsoHolds` checks what takes more than a look at a file, such as git's state or a farm's toolchain. `adjust` may
   * first change the stored facts, or refuse them.
   */
  async recall(
    alsoHolds: (value: T) => boolean | Promise<boolean>,
    adjust = (stored: Memoized<T>): Memoized<T> | undefined => stored,
  ): Promise<Memoized<T> | undefined> {
    const stored = readState<Memoized<T> & { key: string }>(this.file);
    const known = stored?.key === this.key ? adjust(stored) : undefined;
    return known && (!known.facts || stillHold(known.facts)) && (await alsoHolds(known.value))
      ? known
      : undefined;
  }

  keep(value: T, facts?: Facts): void {
    const { dir, kept } = this.options;
    writeAtomically(this.file, JSON.stringify({ key: this.key, facts, value }));
    if (kept !== undefined) keepNewest(dir, kept);
  }

  forget(): void {
    rmSync(this.file, { force: true });
  }
}

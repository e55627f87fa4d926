import { mkdirSync } from "node:fs";
import { removeTree, temporaryIn, withParent } from "../files/system.ts";

/** Deleting a small step's folder takes a fifth of the step's time, so it waits for a pause of this length. */
const PAUSE_MS = 250;
/** A folder holds only what could be written while it was in use, so the sum of those times bounds what waits. */
const MOST_WAITING_USE_MS = 5000;

/** Hands out a new folder for each action, as a process that an earlier one left behind may still write to its own. */
export class ScratchFolders {
  private readonly takenAt = new Map<string, number>();
  private readonly waiting: string[] = [];
  private waitingUseMs = 0;
  private timer: NodeJS.Timeout | undefined;
  private sweeping: Promise<void> = Promise.resolve();

  constructor(readonly dir: string) {}

  take(): string {
    const path = temporaryIn(this.dir);
    withParent(path, () => mkdirSync(path));
    this.takenAt.set(path, performance.now());
    return path;
  }

  /** Deletes the folder in the background. The caller waits only if deletion has fallen behind. */
  async discard(path: string): Promise<void> {
    this.waiting.push(path);
    this.waitingUseMs += performance.now() - (this.takenAt.get(path) ?? 0);
    this.takenAt.delete(path);
    if (this.waitingUseMs <= MOST_WAITING_USE_MS) {
      this.timer = this.timer?.refresh() ?? setTimeout(() => void this.sweep(), PAUSE_MS).unref();
      return;
    }
    const earlier = this.sweeping;
    void this.sweep();
    await earlier;
  }

  /** Deletes all that waits. */
  sweep(): Promise<void> {
    clearTimeout(this.timer);
    [this.timer, this.waitingUseMs] = [undefined, 0];
    const paths = this.waiting.splice(0);
    return (this.sweeping = this.sweeping.then(async () => {
      // A folder that cannot be removed is no reason to fail a step.
      for (const path of paths) await removeTree(path).catch(() => {});
    }));
  }
}

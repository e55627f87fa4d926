import { mkdirSync } from "node:fs";
import { removeTree, temporaryIn, withParent } from "../files/system.ts";

/** Deletion waits until the steps that were waiting for this action's result have started. */
const DELAY_MS = 250;
const MOST_WAITING = 32;

/** Hands out a new folder for each action. Used ones are deleted in the background, unless too many pile up. */
export class ScratchFolders {
  private readonly waiting: string[] = [];
  private timer: NodeJS.Timeout | undefined;
  private sweeping: Promise<void> = Promise.resolve();

  constructor(readonly dir: string) {}

  take(): string {
    const path = temporaryIn(this.dir);
    withParent(path, () => mkdirSync(path));
    return path;
  }

  async discard(path: string): Promise<void> {
    if (this.waiting.push(path) > MOST_WAITING) return this.sweep();
    this.timer ??= setTimeout(() => void this.sweep(), DELAY_MS).unref();
  }

  async close(): Promise<void> {
    await this.sweep();
    await removeTree(this.dir);
  }

  private sweep(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    const paths = this.waiting.splice(0);
    return (this.sweeping = this.sweeping.then(async () => {
      // A folder that cannot be removed is no reason to fail a step.
      for (const path of paths) await removeTree(path).catch(() => {});
    }));
  }
}

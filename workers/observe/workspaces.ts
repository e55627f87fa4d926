import * as fs from "node:fs";
import { join } from "node:path";
import { removeTree } from "../../files/system.ts";
import { StepWorkspace } from "./workspace.ts";

/** One tenant's reusable workspaces, for steps that start their own JVM. There are as many as have run at once. */
export class Workspaces {
  private readonly idle: StepWorkspace[] = [];

  constructor(
    private readonly dir: string,
    private readonly areReused: boolean,
  ) {}

  async use<T>(work: (workspace: StepWorkspace) => Promise<T>): Promise<T> {
    fs.mkdirSync(this.dir, { recursive: true });
    const workspace =
      this.idle.pop() ?? new StepWorkspace(fs.realpathSync.native(fs.mkdtempSync(join(this.dir, "w-"))));
    let isSound = false;
    try {
      const result = await work(workspace);
      isSound = this.areReused;
      return result;
    } finally {
      if (isSound) this.idle.push(workspace);
      // A workspace that cannot be removed is no reason to fail a step.
      else await removeTree(workspace.top).catch(() => {});
    }
  }
}

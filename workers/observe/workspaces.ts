import * as fs from "node:fs";
import { join } from "node:path";
import { removeTree } from "../../files/system.ts";
import { Workspace } from "./workspace.ts";

/** The workspaces of one tenant's steps that start a JVM of their own. There are as many as have run at once. */
export class Workspaces {
  private readonly idle: Workspace[] = [];

  constructor(
    private readonly dir: string,
    private readonly areReused: boolean,
  ) {}

  async use<T>(work: (workspace: Workspace) => Promise<T>): Promise<T> {
    fs.mkdirSync(this.dir, { recursive: true });
    const workspace =
      this.idle.pop() ?? new Workspace(fs.realpathSync.native(fs.mkdtempSync(join(this.dir, "w-"))));
    let isSound = false;
    try {
      const result = await work(workspace);
      isSound = this.areReused;
      return result;
    } finally {
      if (isSound) this.idle.push(workspace);
      // One that cannot be removed is litter, and no reason to fail a step.
      else await removeTree(workspace.top).catch(() => {});
    }
  }
}

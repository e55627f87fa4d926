import * as fs from "node:fs";
import { join, relative } from "node:path";
import { StepError } from "../../core/failure.ts";
import { lstatIfPresent } from "../../files/system.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import { familyOf, watch } from "../sandbox/watch.ts";
import type { Invocation } from "../step/process.ts";
import type { Jvm, Outcome } from "./jvm.ts";

export interface Confinement {
  readonly sandbox: Sandbox;
  /** The folder of one tenant's libraries. */
  readonly libraries: string;
  readonly network: boolean;
}

const SLOT = "slot";
/** Bubblewrap outside, bubblewrap inside, and the JVM. */
const OWN_PROCESSES = 3;

/**
 * Keeps warm JVMs in sandboxes. Mounts are fixed at the start, so each JVM has an empty slot where the worker has
 * its actions' folders, and an action's folder is moved into it for as long as the JVM works for that action.
 */
export class Cage {
  private readonly sandbox: Sandbox;
  private readonly readable: readonly string[];

  constructor(
    private readonly confinement: Confinement,
    tools: string,
  ) {
    this.sandbox = confinement.sandbox;
    this.readable = [confinement.libraries, tools];
    for (const dir of this.readable) fs.mkdirSync(dir, { recursive: true });
  }

  get reusesJvms(): boolean {
    return this.sandbox.options.reusesJvms;
  }

  /** `dir` is the JVM's private folder. */
  enclose(java: Invocation, dir: string, own: string): Invocation {
    const [slot, tmp] = [join(dir, SLOT), join(dir, "system-tmp")];
    for (const folder of [slot, tmp]) fs.mkdirSync(folder);
    const { network } = this.confinement;
    const writable = [[own, own] as const, [slot, this.sandbox.scratch.dir] as const];
    return this.sandbox.enclose(java, { writable, readable: this.readable, network }, tmp);
  }

  /** For javac on our own sources, against a user's libraries. */
  compile(javac: Invocation, out: string, signal?: AbortSignal): Promise<void> {
    const readable = [javac.cwd, ...this.readable];
    return this.sandbox.runToEnd(javac, { writable: [[out, out]], readable, network: false }, signal);
  }

  /** `root` is a path in the action's folder, unless the request works in the JVM's own. */
  async attend(
    jvm: Jvm,
    root: string | undefined,
    isShared: boolean,
    request: () => Promise<Outcome>,
  ): Promise<Outcome> {
    const takeBack = root === undefined ? undefined : this.lend(root, jvm);
    let excess: string | undefined;
    const unwatch = watch(jvm.pid, [jvm.dir], this.sandbox.options, (reason) => {
      excess = reason;
      jvm.kill();
    });
    try {
      const outcome = await request();
      if (excess === undefined) return outcome;
      return isShared ? { kind: "crashed", code: 1 } : { kind: "refused", message: excess };
    } finally {
      unwatch();
      if (!isShared && (!jvm.usable || !this.reusesJvms || familyOf(jvm.pid, 0).length > OWN_PROCESSES)) {
        jvm.kill();
        await jvm.exited;
      }
      takeBack?.();
    }
  }

  private lend(root: string, jvm: Jvm): () => void {
    const [name = ""] = relative(this.sandbox.scratch.dir, root).split("/");
    const [home, lent] = [join(this.sandbox.scratch.dir, name), join(jvm.dir, SLOT, name)];
    const folders = ["", ...fs.readdirSync(home)];
    fs.renameSync(home, lent);
    return () => {
      if (lstatIfPresent(lent)) fs.renameSync(lent, home);
      if (!folders.every((folder) => lstatIfPresent(join(home, folder))?.isDirectory()))
        throw new StepError("it removed or replaced the folder that it was given");
    };
  }
}

import * as fs from "node:fs";
import { join, relative } from "node:path";
import { StepError } from "../../core/failure.ts";
import { lstatIfPresent } from "../../files/system.ts";
import { processTreeOf, watchLimits } from "../sandbox/limits.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import type { ProcessSpec } from "../step/process.ts";
import type { Jvm, JvmOutcome } from "./jvm.ts";

export interface JvmSandboxOptions {
  readonly sandbox: Sandbox;
  /** The folder of one tenant's libraries. */
  readonly libraries: string;
  readonly network: boolean;
}

const SLOT = "slot";
/** An idle sandbox has the JVM and two processes of bubblewrap. Any more were left by a request. */
const OWN_PROCESSES = 3;

/**
 * Runs warm JVMs in sandboxes. A sandbox's mounts are fixed when it starts, so each has an empty folder, the slot,
 * mounted where the worker keeps its actions. An action's folder is moved into the slot while the JVM works for it.
 */
export class JvmSandbox {
  private readonly sandbox: Sandbox;
  private readonly readable: readonly string[];

  constructor(
    private readonly options: JvmSandboxOptions,
    tools: string,
  ) {
    this.sandbox = options.sandbox;
    this.readable = [options.libraries, tools];
    for (const dir of this.readable) fs.mkdirSync(dir, { recursive: true });
  }

  get reusesJvms(): boolean {
    return this.sandbox.options.reusesJvms;
  }

  /** `dir` is the JVM's private folder. */
  enclose(java: ProcessSpec, dir: string, own: string): ProcessSpec {
    const [slot, tmp] = [join(dir, SLOT), join(dir, "system-tmp")];
    for (const folder of [slot, tmp]) fs.mkdirSync(folder);
    const { network } = this.options;
    const writable = [[own, own] as const, [slot, this.sandbox.scratch.dir] as const];
    return this.sandbox.enclose(java, { writable, readable: this.readable, network }, tmp);
  }

  /** Runs javac on our own sources in a sandbox, as it reads a user's libraries. */
  compile(javac: ProcessSpec, out: string, signal?: AbortSignal): Promise<void> {
    const readable = [javac.cwd, ...this.readable];
    return this.sandbox.runToEnd(javac, { writable: [[out, out]], readable, network: false }, signal);
  }

  /** Runs a request within the sandbox's limits. `root` is a path in the action's folder, or undefined if the request works in the JVM's own. */
  async supervise(
    jvm: Jvm,
    root: string | undefined,
    isShared: boolean,
    request: () => Promise<JvmOutcome>,
  ): Promise<JvmOutcome> {
    const moveBack = root === undefined ? undefined : this.moveIntoSlot(root, jvm);
    let excess: Error | undefined;
    const unwatch = watchLimits(jvm.pid, [jvm.dir], this.sandbox.options, (error) => {
      excess = error;
      jvm.kill();
    });
    try {
      const outcome = await request();
      if (excess === undefined) return outcome;
      if (isShared) return { kind: "crashed", code: 1 };
      throw excess;
    } finally {
      unwatch();
      if (
        !isShared &&
        (!jvm.usable || !this.reusesJvms || processTreeOf(jvm.pid, 0).length > OWN_PROCESSES)
      ) {
        jvm.kill();
        await jvm.exited;
      }
      moveBack?.();
    }
  }

  private moveIntoSlot(root: string, jvm: Jvm): () => void {
    const [name = ""] = relative(this.sandbox.scratch.dir, root).split("/");
    const [home, moved] = [join(this.sandbox.scratch.dir, name), join(jvm.dir, SLOT, name)];
    const folders = ["", ...fs.readdirSync(home)];
    fs.renameSync(home, moved);
    return () => {
      if (lstatIfPresent(moved)) fs.renameSync(moved, home);
      if (!folders.every((folder) => lstatIfPresent(join(home, folder))?.isDirectory()))
        throw new StepError("it removed or replaced the folder that it was given");
    };
  }
}

import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { messageOf, UsageError } from "../../core/errors.ts";
import { quoteForShell } from "../../core/graph/graph.ts";
import { DEFAULT_PATH, type HostEnvironment } from "../../core/step.ts";
import { findProgram } from "../../files/programs.ts";
import { findJdk, otherJdksOf } from "../jvm/jdk.ts";
import type { ScratchFolders } from "../scratch.ts";
import {
  type Exit,
  explainStart,
  type Launch,
  type Processes,
  type ProcessSpec,
  stopOnAbort,
} from "../step/process.ts";
import { type ResourceLimits, watchLimits } from "./limits.ts";
import { FileSystemView, HOST_NAME, type MountOptions } from "./view.ts";

export interface SandboxOptions extends ResourceLimits, Omit<MountOptions, "toolchain"> {
  readonly environment: HostEnvironment;
  readonly allowsNetwork: boolean;
  readonly reusesJvms: boolean;
}

/** What one sandbox has beyond the system's files. User code must not be able to replace any of these folders. */
interface SandboxSpec {
  /** Each writable folder on the worker, with the path at which the sandbox sees it. */
  readonly writable: readonly (readonly [folder: string, seenAt: string])[];
  readonly readable?: readonly string[];
  readonly network: boolean;
}

/** Bubblewrap accepts 9,000 arguments, its own included. A longer command is passed in a script. */
const MOST_ARGUMENTS = 8000;
const LONGEST_START_ERROR = 5000;
const START_ERRORS: Readonly<Record<string, string>> = {
  "No such file or directory": "ENOENT",
  "Permission denied": "EACCES",
};

export class NoSandbox extends UsageError {
  constructor(readonly reason: string) {
    super(
      `there is no sandbox for commands: ${reason}; mend that (bygg doctor says how) or, if you trust all who use this farm, pass --sandbox off`,
    );
  }
}

/** Runs processes under bubblewrap. See docs/security.md. */
export class Sandbox {
  private constructor(
    private readonly bwrap: string,
    readonly view: FileSystemView,
    readonly scratch: ScratchFolders,
    readonly options: SandboxOptions,
  ) {}

  /** Throws NoSandbox unless a trial command runs. The sandbox keeps its own files in `dir`. */
  static async open(dir: string, scratch: ScratchFolders, options: SandboxOptions): Promise<Sandbox> {
    const { PATH = "" } = options.environment;
    if (process.platform !== "linux") throw new NoSandbox("it needs Linux, and this is another system");
    const bwrap = findProgram("bwrap", `${PATH}${delimiter}${DEFAULT_PATH}`);
    if (bwrap === undefined) throw new NoSandbox("bubblewrap (bwrap) is not installed");
    const jdks = [findJdk(options.environment), ...otherJdksOf(options.environment)];
    const toolchain = [process.execPath, ...jdks.map((jdk) => jdk?.home), ...PATH.split(delimiter)];
    const view = new FileSystemView(join(dir, "etc"), {
      ...options,
      toolchain: toolchain.flatMap((path) => path || []),
    });
    const sandbox = new Sandbox(bwrap, view, scratch, options);
    const trial = { argv: ["/bin/sh", "-c", ":"], cwd: "/", env: {} };
    await sandbox
      .runToEnd(trial, { writable: [], network: false }, AbortSignal.timeout(30_000))
      .catch((error: unknown) => {
        throw new NoSandbox(/^bwrap: .*/m.exec(messageOf(error))?.[0] ?? messageOf(error));
      });
    return sandbox;
  }

  /** Wraps a command in a call of bubblewrap. `tmp` is a new, empty folder, which becomes the command's /tmp. */
  enclose(
    { argv, cwd, env }: ProcessSpec,
    { writable, readable = [], network }: SandboxSpec,
    tmp: string,
  ): ProcessSpec {
    const variables = Object.entries(env).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, value] as const],
    );
    let command = [...variables.flatMap((pair) => ["--setenv", ...pair]), "--", ...argv];
    if (command.length > MOST_ARGUMENTS) {
      const words = ["/usr/bin/env", ...variables.map((pair) => pair.join("=")), ...argv];
      fs.writeFileSync(join(tmp, ".command"), `exec ${words.map(quoteForShell).join(" ")}\n`);
      command = ["--", "/bin/sh", "/tmp/.command"];
    }
    const flags = [
      ...["--unshare-all", ...(network ? ["--share-net"] : []), "--hostname", HOST_NAME],
      ...["--cap-drop", "ALL", "--new-session", "--die-with-parent"],
      ...["--proc", "/proc", "--dev", "/dev", "--bind", tmp, "/dev/shm", "--bind", tmp, "/tmp"],
      ...this.view.flags,
      ...readable.flatMap((path) => ["--ro-bind", path, path]),
      ...writable.flatMap((pair) => ["--bind", ...pair]),
      // These mounts live in memory, and no limit would count what a command wrote to them.
      ...[...this.view.covers, "/dev", "/"].flatMap((path) => ["--remount-ro", path]),
      ...["--chdir", cwd],
    ];
    // The command's variables are set inside, as one such as LD_PRELOAD would take over bubblewrap itself.
    return { argv: [this.bwrap, ...flags, ...command], cwd: "/", env: {} };
  }

  /** Runs a short command of bygg's own in a sandbox, and rejects if the command fails. */
  async runToEnd(invocation: ProcessSpec, spec: SandboxSpec, signal?: AbortSignal): Promise<void> {
    const tmp = this.scratch.take();
    const { argv, cwd, env } = this.enclose(invocation, spec, tmp);
    await promisify(execFile)(this.bwrap, argv.slice(1), { cwd, env, signal })
      .catch((error: { stderr?: string }) => Promise.reject(new Error(error.stderr || messageOf(error))))
      .finally(() => this.scratch.discard(tmp));
  }

  /** Gives each process a sandbox of its own. The worker's paths in a launch are translated to the sandbox's. */
  confine(processes: Processes, spec: SandboxSpec): Processes {
    return { run: (launch) => this.run(processes, launch, spec) };
  }

  private async run(processes: Processes, launch: Launch, spec: SandboxSpec): Promise<Exit> {
    const seen = (text: string): string =>
      spec.writable.reduce((done, [folder, at]) => done.replaceAll(folder, at), text);
    const env = Object.fromEntries(
      Object.entries(launch.env).map(([name, value]) => [name, value && seen(value)]),
    );
    const tmp = this.scratch.take();
    const stop = new AbortController();
    const abort = (): void => stop.abort();
    let excess: Error | undefined;
    let opening = "";
    let unwatch = (): void => {};
    const noting = (sink: Launch["log"]) => (chunk: Uint8Array) => {
      if (opening.length < LONGEST_START_ERROR)
        opening += Buffer.from(chunk.subarray(0, LONGEST_START_ERROR)).toString();
      sink(chunk);
    };
    const folders = [tmp, ...spec.writable.map(([folder]) => folder)];
    const onExcess = (error: Error): void => {
      excess = error;
      abort();
    };
    try {
      const exit = await stopOnAbort(launch.signal, abort, () =>
        processes.run({
          ...this.enclose({ argv: launch.argv.map(seen), cwd: seen(launch.cwd), env }, spec, tmp),
          keepsInputOpen: launch.keepsInputOpen,
          log: noting(launch.log),
          errors: launch.errors && noting(launch.errors),
          signal: stop.signal,
          onStart: (pid) => (unwatch = watchLimits(pid, folders, this.options, onExcess)),
        }),
      );
      if (excess !== undefined) throw excess;
      const [program = ""] = launch.argv;
      const code =
        exit.code === 1 &&
        opening.startsWith("bwrap: ") &&
        START_ERRORS[opening.replace(`bwrap: execvp ${seen(program)}: `, "").trim()];
      if (code) throw explainStart({ code }, program, launch.cwd);
      return exit;
    } finally {
      unwatch();
      await this.scratch.discard(tmp);
    }
  }
}

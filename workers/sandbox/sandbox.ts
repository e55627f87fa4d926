import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { messageOf, UsageError } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { quoteForShell } from "../../core/graph/graph.ts";
import { DEFAULT_PATH, type HostEnvironment } from "../../core/step.ts";
import { findProgram } from "../../files/programs.ts";
import { findJdk } from "../jvm/jdk.ts";
import type { Scratch } from "../scratch.ts";
import { type Exit, explainStart, type Invocation, type Launch, type Processes } from "../step/process.ts";
import { HOST_NAME, type Sights, View } from "./view.ts";
import { type Allowance, watch } from "./watch.ts";

export interface SandboxOptions extends Allowance, Omit<Sights, "toolchain"> {
  readonly environment: HostEnvironment;
  readonly allowsNetwork: boolean;
  readonly reusesJvms: boolean;
}

/** What one sandbox has beyond the system. No code of a user's may be able to replace these folders. */
export interface Cell {
  /** Each with the path at which it is seen. */
  readonly writable: readonly (readonly [folder: string, seenAt: string])[];
  readonly readable?: readonly string[];
  readonly network: boolean;
}

/** Bubblewrap takes 9,000, its own included. */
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
    readonly view: View,
    readonly scratch: Scratch,
    readonly options: SandboxOptions,
  ) {}

  /** Throws unless it works here. `dir` is for its own files. */
  static async open(dir: string, scratch: Scratch, options: SandboxOptions): Promise<Sandbox> {
    const { PATH = "" } = options.environment;
    if (process.platform !== "linux") throw new NoSandbox("it needs Linux, and this is another system");
    const bwrap = findProgram("bwrap", `${PATH}${delimiter}${DEFAULT_PATH}`);
    if (bwrap === undefined) throw new NoSandbox("bubblewrap (bwrap) is not installed");
    const toolchain = [process.execPath, findJdk(options.environment)?.home, ...PATH.split(delimiter)];
    const view = new View(join(dir, "etc"), {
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

  /** `tmp` is a new, empty folder. */
  enclose(
    { argv, cwd, env }: Invocation,
    { writable, readable = [], network }: Cell,
    tmp: string,
  ): Invocation {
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
      // These are memory, which no limit would count.
      ...[...this.view.covers, "/dev", "/"].flatMap((path) => ["--remount-ro", path]),
      ...["--chdir", cwd],
    ];
    // The command's variables are set inside, as one such as LD_PRELOAD would take over bubblewrap itself.
    return { argv: [this.bwrap, ...flags, ...command], cwd: "/", env: {} };
  }

  /** For a short command of our own. It rejects if that fails. */
  async runToEnd(invocation: Invocation, cell: Cell, signal?: AbortSignal): Promise<void> {
    const tmp = this.scratch.take();
    const { argv, cwd, env } = this.enclose(invocation, cell, tmp);
    await promisify(execFile)(this.bwrap, argv.slice(1), { cwd, env, signal })
      .catch((error: { stderr?: string }) => Promise.reject(new Error(error.stderr || messageOf(error))))
      .finally(() => this.scratch.discard(tmp));
  }

  /** Each process gets a sandbox of its own. It is launched with the worker's paths, and finds the cell's. */
  confine(processes: Processes, cell: Cell): Processes {
    return { run: (launch) => this.run(processes, launch, cell) };
  }

  private async run(processes: Processes, launch: Launch, cell: Cell): Promise<Exit> {
    const seen = (text: string): string =>
      cell.writable.reduce((done, [folder, at]) => done.replaceAll(folder, at), text);
    const env = Object.fromEntries(
      Object.entries(launch.env).map(([name, value]) => [name, value && seen(value)]),
    );
    const tmp = this.scratch.take();
    const stop = new AbortController();
    const abort = (): void => stop.abort();
    let excess: string | undefined;
    let opening = "";
    let unwatch = (): void => {};
    const noting = (sink: Launch["log"]) => (chunk: Uint8Array) => {
      if (opening.length < LONGEST_START_ERROR)
        opening += Buffer.from(chunk.subarray(0, LONGEST_START_ERROR)).toString();
      sink(chunk);
    };
    launch.signal.addEventListener("abort", abort);
    if (launch.signal.aborted) abort();
    try {
      const exit = await processes.run({
        ...this.enclose({ argv: launch.argv.map(seen), cwd: seen(launch.cwd), env }, cell, tmp),
        log: noting(launch.log),
        errors: launch.errors && noting(launch.errors),
        signal: stop.signal,
        onStart: (pid) => {
          unwatch = watch(pid, [tmp, ...cell.writable.map(([folder]) => folder)], this.options, (reason) => {
            excess = reason;
            abort();
          });
        },
      });
      if (excess !== undefined) throw new StepError(excess);
      const [program = ""] = launch.argv;
      const code =
        exit.code === 1 &&
        opening.startsWith("bwrap: ") &&
        START_ERRORS[opening.replace(`bwrap: execvp ${seen(program)}: `, "").trim()];
      if (code) throw explainStart({ code }, program, launch.cwd);
      return exit;
    } finally {
      unwatch();
      launch.signal.removeEventListener("abort", abort);
      await this.scratch.discard(tmp);
    }
  }
}

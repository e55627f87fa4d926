import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, existsSync } from "node:fs";
import { constants } from "node:os";
import { resolve } from "node:path";
import { codeOf } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import type { Pipes } from "./pipes.ts";

export interface ProcessSpec {
  readonly argv: readonly string[];
  readonly cwd: string;
  readonly env: NodeJS.ProcessEnv;
  /** Whether processes that the command leaves behind may keep running. They are still killed if it is aborted. */
  readonly mayLinger?: boolean;
  /** Whether a read of standard input waits for ever. Otherwise the input is empty. */
  readonly keepsInputOpen?: boolean;
}

export interface Launch extends ProcessSpec {
  readonly signal: AbortSignal;
  readonly log: (chunk: Uint8Array) => void;
  /** Receives standard error. If this is absent, both streams go to `log` in the order written. */
  readonly errors?: (chunk: Uint8Array) => void;
  readonly onStart?: (pid: number) => void;
}

export interface Exit {
  readonly code: number;
  readonly signal?: string;
}

/** Runs each command in a process group of its own, which is killed when the command exits. */
export interface Processes {
  run(launch: Launch): Promise<Exit>;
}

interface Started {
  readonly pid: number | undefined;
  /** Settles when the process has exited and all of its output has been passed on. */
  readonly exit: Promise<Exit>;
  readonly kill: () => void;
}

/** The program could not be started. */
export class StartError extends StepError {}

/** The leaders of the process groups that are running. */
const groups = new Set<number>();

process.once("exit", () => groups.forEach(killGroup));

/** Runs commands as direct children of this process. Workers use a Spawner instead. */
export function ownProcesses(pipes: Pipes): Processes {
  return {
    async run(launch) {
      const started = startProcess(launch, launch, pipes);
      if (started.pid !== undefined) launch.onStart?.(started.pid);
      return stopOnAbort(launch.signal, started.kill, () => started.exit);
    },
  };
}

/** Calls `stop` if the signal is aborted before the work ends, or has been already. */
export async function stopOnAbort<T>(
  signal: AbortSignal,
  stop: () => void,
  work: () => Promise<T>,
): Promise<T> {
  signal.addEventListener("abort", stop);
  if (signal.aborted) stop();
  try {
    return await work();
  } finally {
    signal.removeEventListener("abort", stop);
  }
}

export function startProcess(
  { argv: [program = "", ...args], cwd, env, mayLinger, keepsInputOpen }: ProcessSpec,
  { log, errors }: Pick<Launch, "log" | "errors">,
  pipes: Pipes,
): Started {
  const out = pipes.open(log);
  const err = errors && pipes.open(errors);
  const input = keepsInputOpen ? pipes.openUnwritten() : "ignore";
  let child: ChildProcess | undefined;
  const kill = (): void => {
    if (child?.pid !== undefined && groups.delete(child.pid)) killGroup(child.pid);
  };
  const exit = new Promise<Exit>((settle, reject) => {
    child = spawn(program, args, { cwd, env, detached: true, stdio: [input, out.fd, (err ?? out).fd] });
    if (child.pid !== undefined) groups.add(child.pid);
    child.once("error", reject).once("exit", (code, signal) => {
      settle(signal ? { code: 128 + constants.signals[signal], signal } : { code: code ?? 1 });
    });
  })
    .catch((error: unknown) => Promise.reject(explainStart(error, program, cwd) as Error))
    .finally(() => {
      if (mayLinger && child?.pid !== undefined) groups.delete(child.pid);
      kill();
      return Promise.all([out.finish(), err?.finish()]);
    });
  closeSync(out.fd);
  if (err) closeSync(err.fd);
  if (input !== "ignore") closeSync(input);
  return { pid: child?.pid, exit, kill };
}

export function killGroup(pid: number): void {
  // The group has usually ended already, and the error's stack trace would be most of this call's cost.
  const { stackTraceLimit } = Error;
  try {
    Error.stackTraceLimit = 0;
    process.kill(-pid, "SIGKILL");
  } catch {
    // The group no longer exists.
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

export function explainStart(error: unknown, program: string, cwd: string): unknown {
  const name = JSON.stringify(program);
  switch (codeOf(error)) {
    case "ENOENT":
    case "ENOTDIR":
      if (program.includes("/") && existsSync(resolve(cwd, program)))
        return new StartError(
          `the interpreter of ${name} was not found; check its #! line, which must not end in CRLF`,
        );
      return new StartError(
        `the program ${name} was not found; list it in "tools", or in "inputs" if it is the project's`,
      );
    case "EACCES":
      return new StartError(`the program ${name} is not executable; run chmod +x on it`);
    case "E2BIG":
      return new StartError(
        "the command is longer than the system allows; read the file names from $BYGG_INPUTS",
      );
    default:
      return error;
  }
}

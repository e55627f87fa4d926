import { type ChildProcessByStdio, spawn } from "node:child_process";
import { availableParallelism } from "node:os";
import type { Readable, Writable } from "node:stream";
import { FarmError, OutageError } from "../../core/errors.ts";
import { distPath } from "../../files/install.ts";
import { onLines } from "../../files/lines.ts";
import {
  type Exit,
  killGroup,
  type Launch,
  type Processes,
  type ProcessSpec,
  StartError,
  stopOnAbort,
} from "./process.ts";

/** A line from the worker to the spawner. Without an invocation, it asks to kill the command with this id. */
export interface SpawnRequest {
  readonly id: number;
  readonly invocation?: ProcessSpec;
  readonly errorsApart?: boolean;
}

/** A line from the spawner to the worker. `isOwn` tells that the error is the step's fault. */
export type SpawnEvent = { readonly id: number } & (
  | { readonly pid: number }
  | { readonly log: string; readonly isError?: boolean }
  | { readonly exit: Exit }
  | { readonly error: string; readonly isOwn: boolean }
  | { readonly wasSignalled: true }
);

interface RunningCommand extends Pick<Launch, "log" | "errors" | "onStart"> {
  pid?: number;
  resolve(exit: Exit): void;
  reject(error: Error): void;
}

interface SpawnerProcess {
  readonly child: ChildProcessByStdio<Writable, Readable, null>;
  readonly running: Map<number, RunningCommand>;
  readonly gone: Promise<void>;
}

/** Node options that keep the spawner small, because each fork copies, or at least maps, all of its pages. */
const SMALL_NODE = ["--max-semi-space-size=1", "--no-opt", "--single-threaded", "--v8-pool-size=0"];

/** A spawner is blocked for a millisecond at each start. Once it has held up so many commands, another one joins it. */
const MOST_HELD_UP = 20;
const MOST_SPAWNERS = Math.min(4, availableParallelism());

/**
 * Starts commands from small processes of its own. Node starts a command by forking, which takes a large process many times
 * as long and blocks it meanwhile. The commands also end if the worker is killed.
 */
export class Spawner implements Processes {
  private readonly spawners = new Set<SpawnerProcess>();
  private heldUp = 0;
  private lastId = 0;

  /** `dir` is the folder in which the commands' pipes are made. */
  constructor(private readonly dir: string) {}

  run(launch: Launch): Promise<Exit> {
    const { argv, cwd, env, mayLinger, keepsInputOpen, log, errors, onStart, signal } = launch;
    const { child, running } = this.choose();
    const id = ++this.lastId;
    const request = (invocation?: ProcessSpec): void =>
      void child.stdin.write(
        `${JSON.stringify({ id, invocation, errorsApart: errors && true } satisfies SpawnRequest)}\n`,
      );
    const exit = new Promise<Exit>((resolve, reject) =>
      running.set(id, { log, errors, onStart, resolve, reject }),
    );
    request({ argv, cwd, env, mayLinger, keepsInputOpen });
    const kill = (): void => request();
    return stopOnAbort(signal, kill, () => exit);
  }

  async close(): Promise<void> {
    for (const { child } of this.spawners) child.stdin.end();
    await Promise.all([...this.spawners].map(({ gone }) => gone));
  }

  private choose(): SpawnerProcess {
    const startsOf = ({ running }: SpawnerProcess): number =>
      [...running.values()].filter(({ pid }) => pid === undefined).length;
    const [best] = [...this.spawners].sort((a, b) => startsOf(a) - startsOf(b));
    const hasRoom = this.spawners.size < MOST_SPAWNERS;
    if (best && !(hasRoom && startsOf(best) > 0 && ++this.heldUp > MOST_HELD_UP)) return best;
    this.heldUp = 0;
    return this.start();
  }

  private start(): SpawnerProcess {
    const child = spawn(process.execPath, [...SMALL_NODE, distPath("spawner.cjs"), this.dir], {
      cwd: "/",
      env: { PATH: process.env.PATH },
      stdio: ["pipe", "pipe", "inherit"],
      detached: true,
    });
    const running = new Map<number, RunningCommand>();
    child.stdin.on("error", () => {});
    onLines<SpawnEvent>(child.stdout, (event) => receive(event, running));
    const gone = new Promise((resolve) => child.once("close", resolve).once("error", resolve)).then(() => {
      this.spawners.delete(spawner);
      for (const command of running.values()) {
        if (command.pid !== undefined) killGroup(command.pid);
        command.reject(new OutageError("the process that starts its commands was killed"));
      }
    });
    const spawner: SpawnerProcess = { child, running, gone };
    this.spawners.add(spawner);
    return spawner;
  }
}

function receive(event: SpawnEvent, running: Map<number, RunningCommand>): void {
  const command = running.get(event.id);
  if (!command) return;
  if ("pid" in event) {
    command.pid = event.pid;
    command.onStart?.(event.pid);
  } else if ("log" in event)
    (event.isError ? command.errors : command.log)?.(Buffer.from(event.log, "base64"));
  else {
    running.delete(event.id);
    if ("exit" in event) command.resolve(event.exit);
    else if ("wasSignalled" in event)
      command.reject(new OutageError("its processes were told to stop while this ran"));
    else command.reject(new (event.isOwn ? StartError : FarmError)(event.error));
  }
}

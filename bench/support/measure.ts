import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";

/** The command that starts bygg as built. */
export const BYGG: readonly string[] = [process.execPath, join(import.meta.dirname, "../../dist/bygg.cjs")];

export interface Place {
  readonly cwd?: string;
  /** Added to this process's own. */
  readonly env?: NodeJS.ProcessEnv;
  /** After this long, the command is stopped with all that it has started. */
  readonly timeoutMs?: number;
}

export interface Ran {
  readonly ms: number;
  readonly stdout: string;
  readonly stderr: string;
}

export interface Ended extends Ran {
  readonly code: number | null;
  /** It was stopped because its time was up. */
  readonly isLate: boolean;
}

const SHOWN_BYTES = 4000;
const KILL_AFTER_MS = 15_000;

let mustFail = false;
/** Commands with a time limit have process groups of their own, which the terminal's signals do not reach. */
const stoppers = new Set<() => void>();

/** Fails the next command that ends, so that the suite stops what it has started. Those that do so still run. */
export function interrupt(): void {
  mustFail = true;
  for (const stop of stoppers) stop();
}

/** Runs a command to its end. The time of a failed one means nothing, so that throws. */
export async function run(command: readonly string[], place: Place = {}): Promise<Ran> {
  const ended = await attempt(command, place);
  if (ended.code === 0) return ended;
  throw new Error(`${command.join(" ")} exited with ${ended.code} in ${place.cwd}:\n${tailOf(ended)}`);
}

export function tailOf({ stdout, stderr }: Ran): string {
  return `${stdout.slice(-SHOWN_BYTES)}${stderr.slice(-SHOWN_BYTES)}`;
}

/** Runs a command that may fail. It throws only after an interruption. */
export async function attempt(
  [program = "", ...args]: readonly string[],
  { cwd, env, timeoutMs }: Place = {},
): Promise<Ended> {
  const start = performance.now();
  const child = spawn(program, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "pipe"],
    detached: timeoutMs !== undefined,
  });
  const [out, err] = [child.stdout, child.stderr].map((stream) => {
    const chunks: Buffer[] = [];
    stream.on("data", (chunk: Buffer) => chunks.push(chunk));
    return chunks;
  }) as [Buffer[], Buffer[]];
  const release =
    timeoutMs === undefined || child.pid === undefined ? undefined : limitGroup(child.pid, timeoutMs);
  const [code] = (await once(child, "close")) as [number | null];
  const ms = performance.now() - start;
  const isLate = release?.() ?? false;
  if (mustFail) {
    mustFail = false;
    throw new Error("interrupted");
  }
  return { ms, code, isLate, stdout: Buffer.concat(out).toString(), stderr: Buffer.concat(err).toString() };
}

/** Stops a process group when its time is up. The returned function ends the limit, and says whether it struck. */
function limitGroup(leader: number, timeoutMs: number): () => boolean {
  let killer: NodeJS.Timeout | undefined;
  const send = (signal: NodeJS.Signals): void => {
    try {
      process.kill(-leader, signal);
    } catch {
      // The group has ended.
    }
  };
  const stop = (): void => {
    send("SIGINT");
    killer ??= setTimeout(send, KILL_AFTER_MS, "SIGKILL");
  };
  const timer = setTimeout(stop, timeoutMs);
  stoppers.add(stop);
  return () => {
    stoppers.delete(stop);
    for (const one of [timer, killer]) clearTimeout(one);
    if (killer) send("SIGKILL");
    return killer !== undefined;
  };
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

export function sum(values: readonly number[]): number {
  return values.reduce((a, b) => a + b, 0);
}

export function mean(values: readonly number[]): number {
  return sum(values) / values.length;
}

/** Whether an index is one of `chosen` that are spread evenly over `count`, beginning with 0. */
export function isAmongEvenly(index: number, count: number, chosen = count): boolean {
  return (index * chosen) % count < chosen;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

/** The median of each rival's measurements. They take turns, so that a slow spell of the machine hits all alike. */
export async function inTurn(runs: number, rivals: readonly (() => Promise<number>)[]): Promise<number[]> {
  const all = rivals.map((): number[] => []);
  for (let round = 0; round < runs; round++)
    for (const [i, rival] of rivals.entries()) all[i]?.push(await rival());
  return all.map(median);
}

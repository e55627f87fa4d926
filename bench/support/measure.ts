import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";

/** The command that starts bygg as built. */
export const BYGG: readonly string[] = [process.execPath, join(import.meta.dirname, "../../dist/bygg.cjs")];

export interface Place {
  readonly cwd?: string;
  /** Added to this process's own. */
  readonly env?: NodeJS.ProcessEnv;
}

export interface Ran {
  readonly ms: number;
  readonly stdout: string;
  readonly stderr: string;
}

const SHOWN_BYTES = 4000;

let mustFail = false;

/** Fails the next command that ends, so that the suite stops what it has started. Those that do so still run. */
export function interrupt(): void {
  mustFail = true;
}

/** Runs a command to its end. The time of a failed one means nothing, so that throws. */
export async function run(
  [program = "", ...args]: readonly string[],
  { cwd, env }: Place = {},
): Promise<Ran> {
  const start = performance.now();
  const child = spawn(program, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const [out, err] = [child.stdout, child.stderr].map((stream) => {
    const chunks: Buffer[] = [];
    stream.on("data", (chunk: Buffer) => chunks.push(chunk));
    return chunks;
  }) as [Buffer[], Buffer[]];
  const [code] = (await once(child, "close")) as [number | null];
  const ran = {
    ms: performance.now() - start,
    stdout: Buffer.concat(out).toString(),
    stderr: Buffer.concat(err).toString(),
  };
  const isGood = code === 0 && !mustFail;
  mustFail = false;
  if (isGood) return ran;
  const output = `${ran.stdout.slice(-SHOWN_BYTES)}${ran.stderr.slice(-SHOWN_BYTES)}`;
  throw new Error(`${[program, ...args].join(" ")} exited with ${code} in ${cwd}:\n${output}`);
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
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

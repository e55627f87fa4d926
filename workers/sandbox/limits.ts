import * as fs from "node:fs";
import { OutageError } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { freeBytesIn } from "../../files/disk.ts";
import { ifVisible, yieldToEventLoop } from "../../files/system.ts";

export interface ResourceLimits {
  readonly memoryBytes: number;
  /** For all the steps that run at once. Kubernetes kills a container that runs out of memory whole. */
  readonly sharedMemoryBytes?: number;
  readonly outputBytes: number;
}

const POLL_MS = 200;
const MOST_PROCESSES = 4096;

/** What each watched process used when it was last looked at, with its descendants. */
const memoryByPid = new Map<number, number>();

/**
 * Calls `onExcess`, with the error for its step, when a process and its descendants exceed a limit. Returns the function that ends
 * the watch. It polls, because a worker in a container is seldom given a control group.
 */
export function watchLimits(
  pid: number,
  dirs: readonly string[],
  allowed: ResourceLimits,
  onExcess: (error: Error) => void,
): () => void {
  const [start, room] = [Date.now(), freeBytesIn(dirs[0] ?? "/")];
  let timer: NodeJS.Timeout | undefined = setTimeout(() => void poll(), POLL_MS);

  async function excess(): Promise<Error | undefined> {
    const pids = processTreeOf(pid);
    if (pids.length > MOST_PROCESSES)
      return new StepError(`it was stopped for having more than ${MOST_PROCESSES} processes`);
    // RSS is quick to sum, but counts a shared page once for each process. The slower PSS confirms an excess.
    const others = [...memoryByPid].flatMap(([other, bytes]) => (other === pid ? [] : bytes));
    const shared = (allowed.sharedMemoryBytes ?? Infinity) - others.reduce((sum, bytes) => sum + bytes, 0);
    let used = kilobytesIn(pids, "status", /^Rss(?:Anon|Shmem):\s+(\d+)/gm) * 1024;
    if (used > Math.min(allowed.memoryBytes, shared))
      used = kilobytesIn(pids, "smaps_rollup", /^Pss:\s+(\d+)/gm) * 1024;
    memoryByPid.set(pid, used);
    if (used > allowed.memoryBytes)
      return new StepError(
        `it was stopped for using more than ${mebibytes(allowed.memoryBytes)} of memory, the worker's --max-memory`,
      );
    if (used > shared && others.every((bytes) => bytes <= used))
      return new OutageError(
        "its steps together ran out of memory, so the largest was stopped; give it fewer --slots or more memory",
      );
    if (room - freeBytesIn(dirs[0] ?? "/") <= allowed.outputBytes) return undefined;
    let written = 0;
    for (const dir of dirs) written += await bytesWritten(dir, start);
    return written > allowed.outputBytes ? new StepError(tooMuchOutput(allowed.outputBytes)) : undefined;
  }

  async function poll(): Promise<void> {
    const error = await excess();
    if (error === undefined) timer?.refresh();
    else if (timer) onExcess(error);
  }

  return () => {
    timer = void clearTimeout(timer);
    memoryByPid.delete(pid);
  };
}

export function tooMuchOutput(bytes: number): string {
  return `it wrote more than ${mebibytes(bytes)}, the worker's --max-output`;
}

function mebibytes(bytes: number): string {
  return `${Math.round(bytes / 2 ** 20)} MiB`;
}

let processTable = { at: -Infinity, children: new Map<number, number[]>() };

/** Lists a process and its descendants. A sandbox's first process adopts orphans, so none escapes the list. */
export function processTreeOf(pid: number, trustedMs = POLL_MS / 2): number[] {
  if (performance.now() - processTable.at >= trustedMs) {
    const children = new Map<number, number[]>();
    for (const name of fs.readdirSync("/proc").filter((name) => /^\d+$/.test(name))) {
      const line = ifVisible(() => fs.readFileSync(`/proc/${name}/stat`, "latin1")) ?? "";
      const parent = Number(line.slice(line.lastIndexOf(")")).split(" ")[2]);
      if (!children.get(parent)?.push(Number(name))) children.set(parent, [Number(name)]);
    }
    processTable = { at: performance.now(), children };
  }
  const pids = new Set([pid]);
  for (const member of pids) for (const child of processTable.children.get(member) ?? []) pids.add(child);
  return [...pids];
}

function kilobytesIn(pids: readonly number[], file: string, field: RegExp): number {
  const texts = pids.map((pid) => ifVisible(() => fs.readFileSync(`/proc/${pid}/${file}`, "latin1")) ?? "");
  return texts.flatMap((text) => [...text.matchAll(field)]).reduce((sum, [, size]) => sum + Number(size), 0);
}

/** File times lag the clock by up to a tick. */
const TICK_MS = 10;

async function bytesWritten(path: string, since: number): Promise<number> {
  const stats = ifVisible(() => fs.lstatSync(path));
  let bytes = stats && stats.ctimeMs >= since - TICK_MS ? stats.blocks * 512 : 0;
  for (const name of stats?.isDirectory() ? (ifVisible(() => fs.readdirSync(path)) ?? []) : [])
    bytes += await bytesWritten(`${path}/${name}`, since);
  await yieldToEventLoop();
  return bytes;
}

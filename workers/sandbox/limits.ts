import * as fs from "node:fs";
import { ifVisible, yieldToEventLoop } from "../../files/system.ts";

export interface ResourceLimits {
  readonly memoryBytes: number;
  readonly outputBytes: number;
}

const POLL_MS = 200;
const MOST_PROCESSES = 4096;

/**
 * Calls `onExcess`, with the reason, when a process and its descendants exceed a limit. Returns the function that ends
 * the watch. It polls, because a worker in a container is seldom given a control group.
 */
export function watchLimits(
  pid: number,
  dirs: readonly string[],
  allowed: ResourceLimits,
  onExcess: (reason: string) => void,
): () => void {
  const [start, room] = [Date.now(), freeBytes(dirs[0] ?? "/")];
  let timer: NodeJS.Timeout | undefined = setTimeout(() => void poll(), POLL_MS);

  async function excess(): Promise<string | undefined> {
    const pids = processTreeOf(pid);
    if (pids.length > MOST_PROCESSES)
      return `it was stopped for having more than ${MOST_PROCESSES} processes`;
    // RSS is quick to sum, but counts a shared page once for each process. The slower PSS confirms an excess.
    const isOver = (file: string, field: RegExp): boolean =>
      kilobytesIn(pids, file, field) * 1024 > allowed.memoryBytes;
    if (isOver("status", /^Rss(?:Anon|Shmem):\s+(\d+)/gm) && isOver("smaps_rollup", /^Pss:\s+(\d+)/gm))
      return `it was stopped for using more than ${mebibytes(allowed.memoryBytes)} of memory, the worker's --max-memory`;
    if (room - freeBytes(dirs[0] ?? "/") <= allowed.outputBytes) return undefined;
    let written = 0;
    for (const dir of dirs) written += await bytesWritten(dir, start);
    return written > allowed.outputBytes ? tooMuchOutput(allowed.outputBytes) : undefined;
  }

  async function poll(): Promise<void> {
    const reason = await excess();
    if (reason === undefined) timer?.refresh();
    else if (timer) onExcess(reason);
  }

  return () => (timer = void clearTimeout(timer));
}

export function tooMuchOutput(bytes: number): string {
  return `it wrote more than ${mebibytes(bytes)}, the worker's --max-output`;
}

function mebibytes(bytes: number): string {
  return `${Math.round(bytes / 2 ** 20)} MiB`;
}

function freeBytes(dir: string): number {
  const { bavail = 0, bsize = 0 } = ifVisible(() => fs.statfsSync(dir)) ?? {};
  return bavail * bsize;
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

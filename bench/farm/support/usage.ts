import * as fs from "node:fs";

/* What processes have used, from Linux's /proc. Elsewhere, and for a server in a container, it is NaN. */

const MS_PER_TICK = 10;

function readProc(pid: number | string, file: string): string {
  try {
    return fs.readFileSync(`/proc/${pid}/${file}`, "utf8");
  } catch {
    return "";
  }
}

interface Stat {
  readonly parent: number;
  readonly group: number;
  readonly ownMs: number;
  /** Of its children that have ended. */
  readonly childrenMs: number;
}

function statOf(pid: number | string): Stat {
  // The program's name comes first, and may hold spaces.
  const fields = readProc(pid, "stat")
    .replace(/^.*\) /s, "")
    .split(" ")
    .map(Number);
  const ms = (at: number): number => ((fields[at] ?? NaN) + (fields[at + 1] ?? NaN)) * MS_PER_TICK;
  return { parent: fields[1] ?? NaN, group: fields[2] ?? NaN, ownMs: ms(11), childrenMs: ms(13) };
}

function cpuMsWhere(counts: (stat: Stat) => boolean): number {
  if (!fs.existsSync("/proc")) return NaN;
  const all = fs
    .readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .map(statOf);
  return all.filter(counts).reduce((sum, { ownMs, childrenMs }) => sum + ownMs + childrenMs, 0);
}

export const cpuMs = (pid: number): number => statOf(pid).ownMs;

/** Running or ended, and with their own children that have ended. */
export const cpuMsOfChildren = (pid: number): number =>
  statOf(pid).childrenMs + cpuMsWhere(({ parent }) => parent === pid);

export const cpuMsOfGroup = (group: number | undefined): number =>
  group === undefined ? NaN : cpuMsWhere((stat) => stat.group === group);

/** In any text that holds a process's status. */
export const peakMiBIn = (status: string): number => Number(/^VmHWM:\s*(\d+)/m.exec(status)?.[1]) / 1024;

export const peakMiB = (pid: number): number => peakMiBIn(readProc(pid, "status"));

/** For NODE_OPTIONS: makes a process that ends by itself print its status last, on standard error. */
export const STATUS_AT_EXIT = `--import=data:text/javascript,${encodeURIComponent(
  `import fs from "node:fs";
  if (fs.existsSync("/proc")) process.on("exit", () => fs.writeSync(2, fs.readFileSync("/proc/self/status")));`,
)}`;

export const mebibytes = (value: number): string => `${Math.round(value)} MiB`;

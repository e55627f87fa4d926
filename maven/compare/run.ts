import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { constants } from "node:os";
import * as z from "zod/mini";
import { codeOf } from "../../core/errors.ts";
import { quoteForShell } from "../../core/graph/graph.ts";
import type { CommandLine } from "./command-lines.ts";
import type { Side } from "./sides.ts";

export interface SideRun {
  readonly exitCode: number;
  /** Milliseconds since 1970, as is `ended`. */
  readonly started: number;
  readonly ended: number;
  /** Present only for bygg, and only if it printed its JSON result. */
  readonly steps?: { readonly total: number; readonly cached: number };
  /** Present only if the build failed. */
  readonly logTail?: string;
}

const GRACE_MS = 10_000;
const TAIL_LINES = 30;
const TAIL_BYTES = 16 << 10;

const BuildDocument = z.object({ targets: z.array(z.object({ status: z.string() })) });

/**
 * Runs one side's build, with its output in a log, and returns when it has ended, even if interrupted. bygg's side is a
 * process too, so that its time includes the start of the program, and its folder and variables equal Maven's.
 */
export async function runBuild(
  side: Side,
  { argv: [program, ...args], cwd, env }: CommandLine,
  { log, home, signal }: { log: string; home: string; signal: AbortSignal },
): Promise<SideRun> {
  fs.writeFileSync(log, `$ ${[program, ...args].map(quoteForShell).join(" ")}\n`);
  const fd = fs.openSync(log, "a");
  const started = Date.now();
  // In a group of its own, so that the JVMs that Maven forks can be stopped with it.
  const child = spawn(program, args, {
    cwd,
    // With the fallback on, Maven could be compared with itself.
    env: { ...process.env, ...env, BYGG_HOME: home, BYGG_FALLBACK: "off", PWD: cwd },
    stdio: ["ignore", side === "bygg" ? "pipe" : fd, fd],
    detached: true,
  });
  fs.closeSync(fd);
  let json = "";
  child.stdout?.setEncoding("utf8").on("data", (text: string) => (json += text));

  let timer: NodeJS.Timeout | undefined;
  const kill = (): void => signalGroup(child.pid, "SIGKILL");
  const stop = (): void => {
    signalGroup(child.pid, "SIGTERM");
    timer = setTimeout(kill, GRACE_MS);
  };
  signal.addEventListener("abort", stop);
  process.prependListener("exit", kill);
  try {
    const [code, killer] = (await once(child, "close")) as [number | null, NodeJS.Signals];
    const exitCode = code ?? 128 + constants.signals[killer];
    const logTail = exitCode === 0 ? undefined : tailOf(log);
    return { exitCode, started, ended: Date.now(), steps: stepsIn(json), logTail };
  } finally {
    if (signal.aborted) kill();
    clearTimeout(timer);
    signal.removeEventListener("abort", stop);
    process.off("exit", kill);
  }
}

export function signalGroup(pid: number | undefined, name: NodeJS.Signals): void {
  try {
    if (pid !== undefined) process.kill(-pid, name);
  } catch (error) {
    // macOS answers EPERM for a group in which only zombies are left.
    if (codeOf(error) !== "ESRCH" && codeOf(error) !== "EPERM") throw error;
  }
}

function stepsIn(json: string): SideRun["steps"] {
  try {
    const { targets } = BuildDocument.parse(JSON.parse(json));
    return { total: targets.length, cached: targets.filter(({ status }) => status === "cached").length };
  } catch {
    return undefined;
  }
}

function tailOf(log: string): string {
  const fd = fs.openSync(log, "r");
  try {
    const tail = Buffer.alloc(TAIL_BYTES);
    const length = fs.readSync(fd, tail, { position: Math.max(0, fs.fstatSync(fd).size - TAIL_BYTES) });
    // The first line is the command, or is cut.
    return tail.toString("utf8", 0, length).trimEnd().split("\n").slice(1).slice(-TAIL_LINES).join("\n");
  } finally {
    fs.closeSync(fd);
  }
}

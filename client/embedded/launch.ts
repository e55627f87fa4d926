import { spawn } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { FarmError } from "../../core/errors.ts";
import { freeBytesIn, LEAST_FREE_BYTES } from "../../files/disk.ts";
import { distPath } from "../../files/install.ts";
import { ifPresent, statIfPresent } from "../../files/system.ts";
import { daemonDir, isListening, listDaemons, ownIdentity } from "./records.ts";
import { idleMemory, ownRetention } from "./retention.ts";

const ATTEMPTS = 3;
const START_PATIENCE_MS = 60_000;
const MAX_LOG_BYTES = 1 << 20;

/** The daemon outlives this caller and serves others, so it gets none of the caller's variables but these. */
const PASSED_ON =
  /^(HOME|PATH|TMPDIR|BYGG_(IDLE_SECONDS|IDLE_MEMORY|PATIENCE_SECONDS|STORE_SIZE|KEEP_RECENT|STRACE)|NODE_EXTRA_CA_CERTS|GRPC_\w+|grpc_proxy|no_grpc_proxy)$/;

let earlyStart: Promise<void> | undefined;

/**
 * Starts the embedded farm while a build is still being planned, if none is on record, and has it warm up the compiler of
 * this JDK. A failure is left for `ensureDaemon` to meet again and report.
 */
export function startDaemonEarly(home: string, jdkHome: string): void {
  if (listDaemons(home).length === 0) earlyStart ??= start(home, 1, [jdkHome]).catch(() => {});
}

/** A command must not end before this, or a `bygg stop` after it would miss the farm that it started. */
export async function untilEarlyStart(): Promise<void> {
  await earlyStart;
}

/** The socket of this user's embedded farm, which is started if need be. */
export async function ensureDaemon(home: string): Promise<string> {
  await earlyStart;
  const log = logOf(home);
  for (let attempt = 0; ; attempt++) {
    const daemons = listDaemons(home);
    for (const { path, record } of daemons) {
      if (record?.identity === ownIdentity() && touch(path) && (await isListening(record.socket)))
        return record.socket;
    }
    if (attempt === ATTEMPTS) {
      throw new FarmError(`the embedded farm does not start; ${whyNotStarted(log)}`);
    }
    await start(home, (daemons[0]?.generation ?? 0) + 1);
  }
}

function whyNotStarted(log: string): string {
  if (freeBytesIn(log) < LEAST_FREE_BYTES)
    return `the disk of ${dirname(log)} is full; free some space, or set BYGG_HOME to a folder on another disk`;
  const tail = (ifPresent(() => fs.readFileSync(log, "utf8")) ?? "")
    .trimEnd()
    .split("\n")
    .slice(-5)
    .join("\n");
  return tail
    ? `${log} ends with:\n${tail}`
    : `it wrote nothing to ${log}; see whether the system killed it, or a quota is used up`;
}

function logOf(home: string): string {
  return join(daemonDir(home), "log");
}

/** Tells the daemon that a client is on its way, so that it does not retire just now. */
function touch(path: string): boolean {
  const now = new Date();
  return ifPresent(() => (fs.utimesSync(path, now, now), true)) ?? false;
}

/** Resolves when the new process is ready or gone. */
async function start(home: string, generation: number, args: readonly string[] = []): Promise<void> {
  const log = logOf(home);
  // This checks the variables here, because the daemon could report a mistake in them only in its log.
  ownRetention();
  idleMemory();
  fs.mkdirSync(daemonDir(home), { recursive: true, mode: 0o700 });
  const fd = fs.openSync(log, (statIfPresent(log)?.size ?? 0) > MAX_LOG_BYTES ? "w" : "a");
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => PASSED_ON.test(name)));
  const child = spawn(process.execPath, [distPath("bygg.cjs"), "daemon", String(generation), ...args], {
    cwd: "/",
    env: { ...env, BYGG_HOME: home },
    detached: true,
    stdio: ["ignore", fd, fd, "ipc"],
  });
  fs.closeSync(fd);
  await new Promise((resolve, reject) => {
    setTimeout(resolve, START_PATIENCE_MS).unref();
    child.once("disconnect", () => resolve(undefined)).once("error", reject);
  });
  child.unref();
}

import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { openEmbeddedBackend } from "../../backends/embedded/index.ts";
import {
  claimGeneration,
  daemonDir,
  type DaemonRecord,
  isListening,
  listDaemons,
  ownIdentity,
} from "../../client/embedded/records.ts";
import { idleMemory, ownHistoryRetention, ownRetention } from "../../client/embedded/retention.ts";
import { openHome } from "../../client/environment.ts";
import { MAIN_TENANT } from "../../core/access.ts";
import { readState, statIfPresent } from "../../files/system.ts";
import { warmUpCompiler } from "../../maven/rules/compiler/running/warm-up.ts";
import { startSweeping } from "../../services/cache/sweeper.ts";
import { FarmHistory } from "../../services/history/history.ts";
import { Scheduler } from "../../services/scheduler/scheduler.ts";
import { jdkAt } from "../../workers/jvm/jdk.ts";
import { openWorkerRuntime, type WorkerRuntime } from "../../workers/runtime.ts";
import { keepBytecodeNow } from "../code-cache.ts";
import { USUAL_CACHE_BYTES } from "../options.ts";
import { openLog } from "../server.ts";
import { onInterrupt } from "../signals.ts";
import { serveDashboard } from "./dashboard.ts";
import { listen } from "./listener.ts";
import { LocalWorkers } from "./local-workers.ts";

const IDLE_MS = 1000 * (Number(process.env.BYGG_IDLE_SECONDS) || 30 * 60);
/** How long a daemon that another version has replaced waits for one more call. */
const REPLACED_IDLE_MS = 2000;
/** A shorter pause between builds ends no JVM, as starting one again costs seconds. */
const TRIM_MS = Math.min(2 * 60_000, IDLE_MS / 4);
const POLL_MS = 500;

/** The embedded farm: one user's scheduler and worker, on a socket that only they can reach. `jdkHome` is about to compile. */
export async function runDaemon(generation: number, jdkHome: string | undefined): Promise<void> {
  const home = openHome();
  const logger = openLog("warn");
  const interrupted = onInterrupt();
  process.umask(0o022);

  const backend = openEmbeddedBackend(home);
  const runtime = await openWorkerRuntime(home, { libraryBytes: USUAL_CACHE_BYTES });
  if (jdkHome !== undefined)
    warmUp(runtime, jdkHome).catch((err: unknown) => logger.warn({ err }, "cannot warm up the compiler"));
  const workers = new LocalWorkers(home, backend, runtime, logger);
  const history = new FarmHistory(backend);
  const scheduler: Scheduler = new Scheduler({
    dashboard: () => dashboard && { url: dashboard.url },
    backend,
    history,
    logger,
    leaseBackend: (caller, jobs) => workers.enter(caller, jobs),
  });
  const dashboard = await serveDashboard(home, {
    backend,
    history,
    scheduler,
    queues: () => workers.backends(),
  });
  const socket = join(privateFolder(home), "farm");
  const server = await listen(socket, scheduler, logger);
  const path = claimGeneration(home, generation, {
    pid: process.pid,
    socket,
    identity: ownIdentity(),
    dashboard: dashboard?.url,
  });
  if (process.connected) process.disconnect();

  if (path !== undefined) {
    await removeDeadDaemons(home);
    startSweeping(backend, ownRetention(), logger);
    history.startTidying(ownHistoryRetention(), logger);
    const isMine = (): boolean => readState<DaemonRecord>(path)?.socket === socket;
    let lastBusy = Date.now();
    const trimmer = setInterval(() => {
      if (scheduler.buildsRunning > 0 || server.idleFor() < TRIM_MS) return;
      runtime.trim(idleMemory()).catch((err: unknown) => logger.warn({ err }, "cannot measure the JVMs"));
    }, TRIM_MS / 4);
    await until(dirname(path), interrupted, () => {
      if (!isMine()) return true;
      if (scheduler.buildsRunning > 0) lastBusy = Date.now();
      const replaced = (listDaemons(home)[0]?.generation ?? 0) > generation;
      const lastWanted = Math.max(
        lastBusy,
        statIfPresent(path)?.mtimeMs ?? 0,
        replaced ? 0 : (dashboard?.lastUse() ?? 0),
      );
      return Math.min(Date.now() - lastWanted, server.idleFor()) > (replaced ? REPLACED_IDLE_MS : IDLE_MS);
    });
    clearInterval(trimmer);
    if (isMine()) fs.rmSync(path, { force: true });
  }
  await scheduler.close();
  dashboard?.close();
  await workers.close();
  await runtime.close();
  keepBytecodeNow();
  // Last, because `bygg stop` takes a silent socket to mean that all is over.
  await server.close();
  fs.rmSync(dirname(socket), { recursive: true, force: true });
}

async function warmUp(runtime: WorkerRuntime, jdkHome: string): Promise<void> {
  const jdk = jdkAt(jdkHome);
  if (!jdk) return;
  const dir = runtime.scratch.take();
  await warmUpCompiler(runtime.jvmsOf(MAIN_TENANT, false), jdk, dir).finally(() =>
    runtime.scratch.discard(dir),
  );
}

/** A socket's path may hold only about 100 bytes. */
function privateFolder(home: string): string {
  const dir = daemonDir(home);
  return fs.mkdtempSync(Buffer.byteLength(dir) <= 80 ? join(dir, "bygg-") : "/tmp/bygg-");
}

/** Removes what daemons that were killed left behind. */
async function removeDeadDaemons(home: string): Promise<void> {
  for (const { path, record } of listDaemons(home)) {
    if (record && (await isListening(record.socket))) continue;
    fs.rmSync(path, { force: true });
    if (record && /\/bygg-\w{6}\/farm$/.test(record.socket))
      fs.rmSync(dirname(record.socket), { recursive: true, force: true });
  }
}

/** Resolves when `isOver` is true. That is checked whenever the folder changes, and on a timer. */
function until(dir: string, signal: AbortSignal, isOver: () => boolean): Promise<void> {
  return new Promise((resolve) => {
    const over = new AbortController();
    const poll = (): void => {
      if (!signal.aborted && !isOver()) return;
      clearInterval(timer);
      over.abort();
      resolve();
    };
    const timer = setInterval(poll, POLL_MS);
    signal.addEventListener("abort", poll);
    try {
      fs.watch(dir, { signal: over.signal }, poll).on("error", () => {});
    } catch {
      // The system has no watch to spare, so the timer must do.
    }
  });
}

import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { openEmbeddedBackend } from "../../backends/embedded/index.ts";
import { readState, statIfPresent } from "../../files/system.ts";
import { startSweeping } from "../../services/cache/sweeper.ts";
import { Scheduler } from "../../services/scheduler/scheduler.ts";
import { openWorkshop } from "../../workers/workshop.ts";
import { keepBytecodeNow } from "../code-cache.ts";
import { openHome } from "../environment.ts";
import { ownRetention, USUAL_CACHE_BYTES } from "../options.ts";
import { openLog } from "../server.ts";
import { onInterrupt } from "../signals.ts";
import { serveDashboard } from "./dashboard.ts";
import { listen } from "./listener.ts";
import {
  answers,
  claimGeneration,
  daemonDir,
  type DaemonRecord,
  listDaemons,
  ownIdentity,
} from "../../client/embedded/records.ts";
import { Venues } from "./venues.ts";

const IDLE_MS = 1000 * (Number(process.env.BYGG_IDLE_SECONDS) || 30 * 60);
/** How long a daemon that another version has replaced waits for one more call. */
const REPLACED_IDLE_MS = 2000;
const LOOK_MS = 500;

/** The embedded farm: one user's scheduler and worker, on a socket that only they can reach. */
export async function runDaemon(generation: number): Promise<void> {
  const home = openHome();
  const logger = openLog("warn");
  const interrupted = onInterrupt();
  process.umask(0o022);

  const backend = openEmbeddedBackend(home);
  const workshop = await openWorkshop(home, { libraryBytes: USUAL_CACHE_BYTES });
  const venues = new Venues(home, backend, workshop, logger);
  const scheduler: Scheduler = new Scheduler({
    dashboard: () => dashboard && { url: dashboard.url },
    backend,
    logger,
    venueFor: (caller, jobs) => venues.enter(caller, jobs),
  });
  const dashboard = await serveDashboard(home, { backend, scheduler, pools: () => venues.pools() });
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
    await sweep(home);
    startSweeping(backend, ownRetention(), logger);
    const isMine = (): boolean => readState<DaemonRecord>(path)?.socket === socket;
    let lastBusy = Date.now();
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
    if (isMine()) fs.rmSync(path, { force: true });
  }
  await scheduler.close();
  dashboard?.close();
  await venues.close();
  await workshop.close();
  keepBytecodeNow();
  // Last, because `bygg stop` takes a silent socket to mean that all is over.
  await server.close();
  fs.rmSync(dirname(socket), { recursive: true, force: true });
}

/** A socket's path may hold only about 100 bytes. */
function privateFolder(home: string): string {
  const dir = daemonDir(home);
  return fs.mkdtempSync(Buffer.byteLength(dir) <= 80 ? join(dir, "bygg-") : "/tmp/bygg-");
}

/** Removes what daemons that were killed left behind. */
async function sweep(home: string): Promise<void> {
  for (const { path, record } of listDaemons(home)) {
    if (record && (await answers(record.socket))) continue;
    fs.rmSync(path, { force: true });
    if (record && /\/bygg-\w{6}\/farm$/.test(record.socket))
      fs.rmSync(dirname(record.socket), { recursive: true, force: true });
  }
}

/** Looks at once when the folder changes, and now and then besides. */
function until(dir: string, signal: AbortSignal, isOver: () => boolean): Promise<void> {
  return new Promise((resolve) => {
    const over = new AbortController();
    const look = (): void => {
      if (!signal.aborted && !isOver()) return;
      clearInterval(timer);
      over.abort();
      resolve();
    };
    const timer = setInterval(look, LOOK_MS);
    signal.addEventListener("abort", look);
    try {
      fs.watch(dir, { signal: over.signal }, look).on("error", () => {});
    } catch {
      // The system has no watch to spare, so the timer must do.
    }
  });
}

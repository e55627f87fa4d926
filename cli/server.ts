import { availableParallelism, homedir, hostname } from "node:os";
import { join } from "node:path";
import pino from "pino";
import { openEmbeddedBackend } from "../backends/embedded/index.ts";
import { ownRetention } from "../client/embedded/retention.ts";
import { hostEnvironment, openHome } from "../client/environment.ts";
import { tenantPrefixOf } from "../core/access.ts";
import { type Backend, FORMAT_VERSION, type Logger } from "../core/backend.ts";
import { UsageError } from "../core/errors.ts";
import { startSweeping } from "../services/cache/sweeper.ts";
import type { Metrics } from "../services/monitor/metrics.ts";
import type { HttpServer, Routes } from "../services/server/http.ts";
import { InputCache } from "../workers/input-cache.ts";
import { jdkIn } from "../workers/jvm/jdk.ts";
import { usableMemory } from "../workers/jvm/launch.ts";
import { openWorkerRuntime } from "../workers/runtime.ts";
import type { SandboxOptions } from "../workers/sandbox/sandbox.ts";
import { startWorker, workerStoresOf } from "../workers/worker.ts";
import { fetcherFor, stepKinds } from "./kinds.ts";
import type { ServeOptions, ServerOptions, StorageOptions } from "./options.ts";

/* What `bygg serve` and `bygg worker` share. */

export function openLog(level: string): Logger {
  // A log on a full disk must stop nothing. Its lines wait until there is room again, up to this length.
  const destination = pino.destination({ sync: true, maxLength: 1 << 20 }).on("error", () => {});
  return pino({ level, formatters: { level: (label) => ({ level: label }) } }, destination);
}

export function isDistributed({ redis, s3 }: StorageOptions): boolean {
  return redis !== undefined || s3 !== undefined;
}

export async function openBackend(options: StorageOptions, logger: Logger): Promise<Backend> {
  return isDistributed(options) ? openSharedBackend(options, logger) : openEmbeddedBackend(openHome());
}

export async function openSharedBackend({ redis, s3 }: StorageOptions, logger: Logger): Promise<Backend> {
  if (redis === undefined || s3 === undefined)
    throw new UsageError("a distributed farm needs both --redis and --s3 (or BYGG_REDIS and BYGG_S3)");
  const { openDistributedBackend } = await import("../backends/distributed/index.ts");
  return openDistributedBackend({ redisUrl: redis, s3Url: s3, env: process.env, logger });
}

export async function openMonitor(
  { host, metricsPort: port }: ServerOptions,
  backend: Backend,
  metrics: Metrics,
  routes?: readonly Routes[],
): Promise<HttpServer | undefined> {
  if (port === undefined) return undefined;
  const [{ serveMonitor }, { sharedCheck }] = await Promise.all([
    import("../services/monitor/server.ts"),
    import("../services/server/health.ts"),
  ]);
  return serveMonitor({ host, port, metrics, check: sharedCheck(backend), routes });
}

/** Of the machine's memory, for one step and for all of them together. The rest is the worker's own, and its idle JVMs'. */
const MEMORY_SHARE = 0.75;

/** Resolves with the function that lets the running steps finish, and then stops. */
export async function startWorking(
  options: ServerOptions & Pick<ServeOptions, "tlsKey">,
  backend: Backend,
  logger: Logger,
  metrics?: Metrics,
): Promise<() => Promise<void>> {
  const { name = `${hostname()}-${process.pid}`, pool, slots = availableParallelism(), cacheSize } = options;
  const home = openHome();
  // Archives record modes, so the operator's own mask would show in the results.
  process.umask(0o022);
  const environment = hostEnvironment(options.jdk);
  const wrong = environment.jdks?.find((folder) => !jdkIn(folder));
  if (wrong !== undefined)
    throw new UsageError(`--jdk names ${wrong}, which is no JDK; give the folder that holds bin/javac`);
  const sandbox: SandboxOptions = {
    environment,
    mounts: options.sandboxMount ?? [],
    secrets: [home, homedir(), ...(options.tlsKey === undefined ? [] : [options.tlsKey])],
    allowsNetwork: options.network === "allow",
    reusesJvms: options.jvmReuse === "on",
    memoryBytes: options.maxMemory ?? usableMemory() * MEMORY_SHARE,
    sharedMemoryBytes: Math.max(options.maxMemory ?? 0, usableMemory() * MEMORY_SHARE),
    outputBytes: options.maxOutput,
  };
  const isSandboxed = options.sandbox === "on";
  if (!isSandboxed) logger.warn({}, "no sandbox: every step can do all that this process can");
  const runtime = await openWorkerRuntime(home, {
    sandbox: isSandboxed ? sandbox : undefined,
    libraryBytes: cacheSize,
  });
  const hasPeers = isDistributed(options);
  const cache = hasPeers ? new InputCache(runtime.cacheDir, cacheSize) : undefined;
  // What the worker downloads for plugins lies in the store of its home folder, which must be kept within bounds too.
  const stopSweeping = hasPeers
    ? startSweeping(openEmbeddedBackend(home), { ...ownRetention(), maxBytes: cacheSize }, logger)
    : undefined;
  const worker = await startWorker({
    name,
    pool,
    slots,
    environment,
    properties: options.property,
    backend,
    storesOf: (tenant) =>
      workerStoresOf(backend.storageOf(tenant), (blobs) => cache?.inFrontOf(blobs, tenant) ?? blobs),
    runtime,
    hasPeers,
    kinds: stepKinds((tenant) => {
      const tenantHome = join(home, tenant && `${FORMAT_VERSION}/${tenantPrefixOf(tenant)}`);
      return fetcherFor(tenantHome, undefined, backend.storageOf(tenant))();
    }),
    logger,
  });
  metrics?.gauge("worker_slots", "Actions that this worker can run at once.", () => worker.load().slots);
  metrics?.gauge("worker_busy", "Actions that this worker runs.", () => worker.load().busy);
  logger.info({ worker: name, pool, slots, sandbox: isSandboxed, s3: options.s3 }, "worker ready");
  return () => (stopSweeping?.(), worker.drain().finally(() => runtime.close()));
}

import { availableParallelism, hostname } from "node:os";
import pino from "pino";
import type { Backend, Logger } from "../core/backend.ts";
import { UsageError } from "../core/errors.ts";
import { BlobFolder } from "../files/blob-folder.ts";
import { InputCache } from "../workers/input-cache.ts";
import { findSandbox, type Sandbox } from "../workers/sandbox.ts";
import { startWorker } from "../workers/worker.ts";
import { openWorkshop } from "../workers/workshop.ts";
import { hostEnvironment } from "./environment.ts";
import { fetcherFor } from "./maven/fetcher.ts";
import type { ServerOptions } from "./options.ts";

/* What `bygg serve` and `bygg worker` share. */

export function openLog(level: string): Logger {
  return pino(
    { level, formatters: { level: (label) => ({ level: label }) } },
    pino.destination({ sync: true }),
  );
}

export async function openSharedBackend({ redis, s3 }: ServerOptions, logger: Logger): Promise<Backend> {
  if (redis === undefined || s3 === undefined)
    throw new UsageError("a distributed farm needs both --redis and --s3 (or BYGG_REDIS and BYGG_S3)");
  const { openDistributedBackend } = await import("../backends/distributed/index.ts");
  return openDistributedBackend({ redisUrl: redis, s3Url: s3, env: process.env, logger });
}

/** Resolves with the function that lets the running steps finish, and then stops. */
export async function startWorking(
  options: ServerOptions,
  home: string,
  backend: Backend,
  logger: Logger,
): Promise<() => Promise<void>> {
  const { name = `${hostname()}-${process.pid}`, pool, slots = availableParallelism() } = options;
  // Archives record modes, so the operator's own mask would show in the results.
  process.umask(0o022);
  const environment = hostEnvironment();
  const sandbox = await chooseSandbox(options.sandbox, environment.PATH ?? "", logger);
  const workshop = await openWorkshop(home);
  const stores = backend.forWorkers ?? backend;
  const blobs =
    options.s3 === undefined
      ? stores.blobs
      : new InputCache(new BlobFolder(workshop.cacheDir), stores.blobs, options.cacheSize);
  const worker = await startWorker({
    name,
    pool,
    slots,
    environment,
    properties: options.property,
    backend: { ...backend, blobs, results: stores.results },
    workshop,
    sandbox,
    fetcher: fetcherFor(home, undefined, backend),
    logger,
  });
  logger.info({ worker: name, pool, slots, sandbox: sandbox !== undefined }, "worker ready");
  return () => worker.drain().finally(() => workshop.close());
}

async function chooseSandbox(
  mode: ServerOptions["sandbox"],
  path: string,
  logger: Logger,
): Promise<Sandbox | undefined> {
  if (mode === "off") return undefined;
  const found = await findSandbox(path);
  if (!("unavailable" in found)) return found;
  if (mode === "on") throw new UsageError(`--sandbox on cannot be honoured: ${found.unavailable}`);
  logger.warn({ reason: found.unavailable }, "no sandbox: every command can use the network");
  return undefined;
}

import { setFlagsFromString } from "node:v8";
import { USUAL_STORE_BYTES } from "../../client/embedded/retention.ts";
import { UsageError } from "../../core/errors.ts";
import { policyOf } from "../../maven/server/pruning/policy.ts";
import { startPruning } from "../../maven/server/pruning/schedule.ts";
import { readUpstreamOptions } from "../../maven/server/upstream/settings.ts";
import { startSweeping } from "../../services/cache/sweeper.ts";
import { meteredForScheduler } from "../../services/monitor/metered.ts";
import { SchedulerMetrics } from "../../services/monitor/metrics.ts";
import { demandRoutes } from "../../services/monitor/pools.ts";
import { expecting } from "../../services/pools/expected.ts";
import { checkExposure } from "../exposure.ts";
import type { ServeOptions } from "../options.ts";
import { serveFarm } from "../serve-farm.ts";
import { isDistributed, openBackend, openLog, openMonitor, startWorking } from "../server.ts";
import { aborted, onInterrupt } from "../signals.ts";

export async function serve(options: ServeOptions, workerFlags: readonly string[]): Promise<void> {
  // On a large machine V8 lets garbage grow to three times what is live, and a large graph is much that is live.
  setFlagsFromString("--heap-growing-percent=50");
  const { host } = options;
  const distributed = isDistributed(options);
  const slots = options.slots ?? (distributed ? 0 : undefined);
  const logger = openLog(options.logLevel);
  const canExecute = distributed || slots !== 0;
  if (!canExecute)
    logger.warn({}, "no slots and no Redis: this farm is only a cache, for builds with --exec local");
  if (slots === 0 && workerFlags.length > 0)
    logger.warn(
      { flags: workerFlags },
      "this scheduler runs no steps, so these flags do nothing; give them to bygg worker",
    );
  const ports = [options.port, options.httpPort, options.metricsPort].filter(Boolean);
  if (new Set(ports).size < ports.length)
    throw new UsageError("--port, --http-port and --metrics-port must differ");
  if (options.expectPool && !distributed)
    throw new UsageError(
      "workers can join only a farm on Redis and S3; give --redis and --s3, or leave out --expect-pool",
    );
  const exposure = await checkExposure(options, logger);
  const upstream = readUpstreamOptions(options, process.env);

  const metrics = new SchedulerMetrics();
  const opened = await openBackend(options, logger);
  const pools = options.expectPool ? expecting(opened.pools, options.expectPool, logger) : opened.pools;
  const backend = meteredForScheduler({ ...opened, pools }, metrics);
  const stopWorking = slots === 0 ? undefined : await startWorking(options, backend, logger, metrics);
  const interrupted = onInterrupt();
  const farm = await serveFarm({ ...options, ...exposure, upstream, backend, metrics, canExecute, logger });
  const monitor = await openMonitor(options, backend, metrics, [demandRoutes(backend)]);
  const maxBytes = options.storeSize ?? (distributed ? undefined : USUAL_STORE_BYTES);
  const stopSweeping =
    maxBytes === undefined
      ? undefined
      : startSweeping(backend, { maxBytes, keepMs: options.keepRecent }, logger);
  const stopTidying = farm.history.startTidying(
    { maxBytes: options.historySize, keepMs: options.historyTime },
    logger,
  );
  const stopPruning = startPruning(backend, policyOf(options), logger);
  logger.info(
    {
      host,
      port: farm.port,
      httpPort: farm.httpPort,
      metricsPort: monitor?.port,
      distributed,
      s3: options.s3,
      tls: exposure.tls !== undefined,
      auth: options.auth === "on",
      mavenUpstreams: upstream.upstreams.map(({ url }) => url),
    },
    "farm ready",
  );

  await aborted(interrupted);
  logger.info({}, "stopping");
  stopSweeping?.();
  stopTidying();
  stopPruning();
  await Promise.all([farm.close(), stopWorking?.()]);
  await monitor?.close();
  await backend.close();
}

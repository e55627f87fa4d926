import type { Backend } from "../../core/backend.ts";
import type { Metrics } from "../../services/monitor/metrics.ts";
import type { ServerOptions } from "../options.ts";
import { openLog, openMonitor, openSharedBackend, startWorking } from "../server.ts";
import { aborted, onInterrupt } from "../signals.ts";

export async function worker(options: ServerOptions): Promise<void> {
  const logger = openLog(options.logLevel);
  const opened = await openSharedBackend(options, logger);
  const { backend, metrics } =
    options.metricsPort === undefined ? { backend: opened } : await metered(opened);
  const interrupted = onInterrupt();
  const stopWorking = await startWorking(options, backend, logger, metrics);
  // Last, so that a worker that is ready has joined its pool.
  const monitor = metrics && (await openMonitor(options, backend, metrics));
  if (monitor) logger.info({ host: options.host, metricsPort: monitor.port }, "serving metrics");

  await aborted(interrupted);
  logger.info({}, "finishing the running steps; a second signal kills them");
  await stopWorking();
  await monitor?.close();
  await backend.close();
}

/** Loaded on demand, as a worker without a metrics port has no use for Prometheus's client. */
async function metered(backend: Backend): Promise<{ backend: Backend; metrics?: Metrics }> {
  const metrics = new (await import("../../services/monitor/metrics.ts")).Metrics();
  const { meteredForWorker } = await import("../../services/monitor/metered.ts");
  return { backend: meteredForWorker(backend, metrics), metrics };
}

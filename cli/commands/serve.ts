import { isIPv6 } from "node:net";
import { setFlagsFromString } from "node:v8";
import { openEmbeddedBackend } from "../../backends/embedded/index.ts";
import { UsageError } from "../../core/errors.ts";
import { serveFarm } from "../../services/farm.ts";
import { serveHttp } from "../../services/http.ts";
import { Scheduler } from "../../services/scheduler/scheduler.ts";
import { openHome } from "../environment.ts";
import type { ServeOptions } from "../options.ts";
import { openLog, openSharedBackend, startWorking } from "../server.ts";
import { aborted, onInterrupt } from "../signals.ts";

export async function serve(options: ServeOptions): Promise<void> {
  // On a large machine V8 lets garbage grow to three times what is live, and a large graph is much that is live.
  setFlagsFromString("--heap-growing-percent=50");
  const { host } = options;
  const distributed = options.redis !== undefined || options.s3 !== undefined;
  const slots = options.slots ?? (distributed ? 0 : undefined);
  const logger = openLog(options.logLevel);
  if (!distributed && slots === 0)
    logger.warn({}, "no slots and no Redis: this farm is only a cache, for builds with --exec local");
  if (options.port !== 0 && options.port === options.httpPort)
    throw new UsageError("--port and --http-port must differ");

  const backend = distributed ? await openSharedBackend(options, logger) : openEmbeddedBackend(openHome());
  const stopWorking = slots === 0 ? undefined : await startWorking(options, openHome(), backend, logger);
  const scheduler = new Scheduler({ backend, logger });
  const interrupted = onInterrupt();
  const grpc = await serveFarm(
    `${isIPv6(host) ? `[${host}]` : host}:${options.port}`,
    backend,
    scheduler,
    logger,
  );
  // Last, so that whoever sees /readyz answer can build.
  const http = await serveHttp(host, options.httpPort, backend);
  logger.info({ host, port: grpc.port, httpPort: http.port, distributed }, "farm ready");

  await aborted(interrupted);
  logger.info({}, "stopping");
  await http.close();
  await scheduler.close();
  await grpc.close();
  await stopWorking?.();
  await backend.close();
}

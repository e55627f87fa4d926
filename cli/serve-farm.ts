import { isIPv6 } from "node:net";
import { perTenant, type User, userIdOf } from "../core/access.ts";
import type { Backend, Logger } from "../core/backend.ts";
import type { DashboardAddress } from "../core/builds.ts";
import { repositoryRoutes } from "../maven/server/routes.ts";
import type { UpstreamOptions } from "../maven/server/upstream/settings.ts";
import { Authorizer } from "../services/access/authorizer.ts";
import { tokenHandlers } from "../services/access/handlers.ts";
import { TransferLimits } from "../services/access/limits.ts";
import { Sessions } from "../services/access/sessions.ts";
import { TokenCache } from "../services/access/token-cache.ts";
import { tokenAdmin } from "../services/access/tokens.ts";
import { actionCacheHandlers } from "../services/cache/action-cache.ts";
import { byteStreamHandlers } from "../services/cache/byte-stream.ts";
import { casHandlers } from "../services/cache/cas.ts";
import { cacheRoutes } from "../services/cache/http/routes.ts";
import { ClientResults } from "../services/cache/results.ts";
import { Uploads } from "../services/cache/uploads.ts";
import { pageResponse } from "../services/dashboard/pages.ts";
import { openDashboard } from "../services/dashboard/routes.ts";
import { signInRoutes } from "../services/dashboard/sign-in.ts";
import { executionHandlers } from "../services/execution/handlers.ts";
import { OperationStore } from "../services/execution/operation-store.ts";
import { Operations } from "../services/execution/operations.ts";
import { ForeignRunner } from "../services/execution/runner.ts";
import { FarmHistory } from "../services/history/history.ts";
import type { SchedulerMetrics } from "../services/monitor/metrics.ts";
import { gaugeFarm } from "../services/monitor/pools.ts";
import { metricsRoutes } from "../services/monitor/server.ts";
import { PoolView } from "../services/pools/view.ts";
import { Scheduler } from "../services/scheduler/scheduler.ts";
import { buildsHandlers } from "../services/server/builds.ts";
import { capabilitiesHandlers } from "../services/server/capabilities.ts";
import { type Handlers, startGrpcServer } from "../services/server/grpc.ts";
import { healthHandlers, sharedCheck } from "../services/server/health.ts";
import { requesterOf, serveHttp } from "../services/server/http.ts";
import type { Exposure } from "./exposure.ts";
import { findDescriber } from "./kinds.ts";
import type { ServeOptions } from "./options.ts";

type Flags = Pick<
  ServeOptions,
  "host" | "port" | "httpPort" | "publicUrl" | "auth" | "rateLimit" | "maxBlobSize"
>;

interface ServeFarmOptions extends Flags, Exposure {
  readonly upstream: UpstreamOptions;
  readonly backend: Backend;
  readonly metrics: SchedulerMetrics;
  /** False for a farm that no worker can join. */
  readonly canExecute: boolean;
  readonly logger: Logger;
}

export interface ServedFarm {
  readonly port: number;
  readonly httpPort: number;
  readonly history: FarmHistory;
  close(): Promise<void>;
}

/** All of a farm's gRPC and HTTP services. */
export async function serveFarm(options: ServeFarmOptions): Promise<ServedFarm> {
  const { host, tls, auth, backend, metrics, canExecute, logger } = options;
  const tokens = new TokenCache(backend.tokens);
  const hasTokens = (await tokens.count()) > 0;
  if (auth === "on" && !hasTokens)
    logger.warn({}, "nobody can use this farm until you run: bygg token create NAME --role ROLE");
  if (auth === undefined && hasTokens)
    logger.warn({}, "this farm has tokens, but checks none without --auth on");
  const sessions = new Sessions(backend.notes);
  const authorizer = new Authorizer(auth === "on" ? tokens : undefined, sessions, options.rateLimit, logger);
  const limits = new TransferLimits(options.maxBlobSize);
  let dashboard: DashboardAddress | undefined =
    options.publicUrl === undefined ? undefined : { url: options.publicUrl };
  const history = new FarmHistory(backend);
  const scheduler = new Scheduler({
    backend,
    history,
    logger,
    dashboard: () => dashboard,
    observe: (event) => metrics.noteEvent(event),
  });
  const pages = openDashboard({
    ...{ backend, history, scheduler, findDescriber, logger, hasRepository: true },
    queues: () => [backend],
    recheck: (c) => authorizer.identify(requesterOf(c)),
  });
  const pools = new PoolView(backend.pools);
  const check = sharedCheck(backend);
  const onLookup = (isHit: boolean): void => metrics.noteLookup("other", isHit);
  gaugeFarm(metrics, backend, check);
  metrics.gauge("builds_running", "Builds that this scheduler runs.", () => scheduler.buildsRunning);

  const tenants = perTenant((tenant) => {
    const own = { ...backend, ...backend.storageOf(tenant) };
    const results = new ClientResults(own, pools);
    const runner = new ForeignRunner(own, results, pools, tenant);
    const operations = new Operations(runner, new OperationStore(backend.notes, tenant), logger);
    return { storage: own, results, operations, uploads: new Uploads(own.blobs) };
  });
  // The token cache keeps each user's object until it next reads the tokens.
  const known = new WeakMap<User, Handlers>();
  function handlersFor(user: User): Handlers {
    const { storage, results, operations, uploads } = tenants(user.tenant);
    const { blobs } = storage;
    const handlers = known.get(user) ?? {
      ...capabilitiesHandlers(user, canExecute, limits),
      ...casHandlers(blobs, limits),
      ...byteStreamHandlers(storage, uploads, limits),
      ...actionCacheHandlers(blobs, results, onLookup),
      ...executionHandlers(user, { operations, blobs }, options),
      ...healthHandlers(check),
      ...buildsHandlers(scheduler, user, history.of(user.tenant), () => dashboard),
      ...tokenHandlers(tokenAdmin(backend.tokens, user), (fields, message) =>
        logger.info({ ...fields, by: userIdOf(user) }, message),
      ),
    };
    known.set(user, handlers);
    return handlers;
  }

  await scheduler.startAdopting();
  const address = `${isIPv6(host) ? `[${host}]` : host}:${options.port}`;
  const grpc = await startGrpcServer({
    address,
    tls,
    authorizer,
    requests: limits.requests,
    handlersFor,
    logger,
  });
  // HTTP starts last, so that a client that sees /readyz answer can build.
  const http = await serveHttp({
    ...{ host, port: options.httpPort, tls, authorizer, check },
    isLocalOnly: auth === undefined,
    signInPage: (c) => pageResponse(c, "index.html"),
    routes: [
      // The repository comes first, so that no path climbs out of it into another route.
      repositoryRoutes({
        storageOf: backend.storageOf,
        upstream: options.upstream,
        takesWrites: auth === "on" || options.isLoopback,
        limits,
        logger,
      }),
      pages.routes,
      signInRoutes(authorizer, sessions, tls !== undefined || /^https:/.test(options.publicUrl ?? "")),
      metricsRoutes(metrics),
      cacheRoutes(tenants, limits, logger, onLookup),
    ],
  });
  dashboard ??= { port: http.port };
  return {
    port: grpc.port,
    httpPort: http.port,
    history,
    async close() {
      pages.close();
      await http.close();
      await Promise.all([scheduler.close(), ...tenants.all().map(({ operations }) => operations.close())]);
      await grpc.close();
      for (const { uploads } of tenants.all()) uploads.close();
    },
  };
}

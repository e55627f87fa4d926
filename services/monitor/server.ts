import { Hono } from "hono";
import { type HttpServer, listen, type ListenAddress, readyRoutes, type Routes } from "../server/http.ts";
import type { Metrics } from "./metrics.ts";

export interface MonitorOptions extends ListenAddress {
  readonly metrics: Metrics;
  readonly check: () => Promise<void>;
  readonly routes?: readonly Routes[];
}

export function metricsRoutes({ registry }: Metrics): Routes {
  const routes: Routes = new Hono();
  return routes.get("/metrics", async (c) =>
    c.text(await registry.metrics(), 200, { "content-type": registry.contentType }),
  );
}

/** For probes, scrapers and autoscalers. It asks for no token, so it tells only counts and the names of pools. */
export function serveMonitor({ metrics, check, routes = [], ...at }: MonitorOptions): Promise<HttpServer> {
  const app: Routes = new Hono();
  app.get("/livez", (c) => c.text("alive\n"));
  for (const part of [readyRoutes(check, false), metricsRoutes(metrics), ...routes]) app.route("/", part);
  return listen(app, at);
}

import { Hono } from "hono";
import { may } from "../../core/access.ts";
import type { Viewer } from "../../core/insight/history.ts";
import { tokenIn } from "../access/authorizer.ts";
import type { Routes } from "../server/http.ts";
import { activityOf } from "./activity.ts";
import { buildRoutes } from "./build-routes.ts";
import { historyRoutes } from "./history-routes.ts";
import type { DashboardOptions } from "./options.ts";
import { errorResponse, PAGE_HEADERS, pageResponse } from "./pages.ts";
import { ViewedBuilds } from "./viewed-builds.ts";

/** The pages, at `/` and below `/ui/`, and what they ask, below `/api/`. They name each other by relative paths. */
export function openDashboard(options: DashboardOptions): { routes: Routes; close(): void } {
  const { history, scheduler, findDescriber, queues, hasRepository = false } = options;
  const [viewed, closed] = [new ViewedBuilds(history, scheduler, findDescriber), new AbortController()];
  const routes: Routes = new Hono();
  routes.get("/", (c) => pageResponse(c, "index.html"));
  routes.get("/ui/:name", (c) => pageResponse(c, c.req.param("name")));
  routes.use("/api/*", async (c, next) => {
    for (const [name, value] of Object.entries(PAGE_HEADERS)) c.header(name, value);
    await next();
  });
  routes.get("/api/viewer", (c) => {
    const { name, tenant, roles } = c.get("user");
    const [cancel, withdraw] = [may(c.get("user"), "execute"), may(c.get("user"), "admin")];
    const canSignOut = name !== "" && tokenIn(c.req.header("authorization")) === undefined;
    return c.json({
      name,
      tenant,
      roles,
      may: { cancel, withdraw },
      canSignOut,
      hasRepository,
    } satisfies Viewer);
  });
  routes.get("/api/pools", async (c) => {
    const { tenant } = c.get("user");
    return c.json(await activityOf(queues(), tenant, await history.of(tenant).current()));
  });
  routes.route("/api", historyRoutes(history, findDescriber, closed.signal));
  routes.route("/api/builds/:id", buildRoutes({ ...options, viewed }));
  routes.onError(errorResponse);
  return { routes, close: () => (closed.abort(), viewed.close()) };
}

import { readFileSync } from "node:fs";
import { extname } from "node:path";
import { type Context, Hono } from "hono";
import { stream } from "hono/streaming";
import type { User } from "../../core/access.ts";
import type { Backend, PoolState } from "../../core/backend.ts";
import { messageOf, UnknownBuildError } from "../../core/errors.ts";
import type { TargetDetails } from "../../core/insight/answers.ts";
import { criticalPath, outlineOf, withAddedTargets } from "../../core/insight/outline.ts";
import { chromeTrace } from "../../core/insight/timeline.ts";
import { liveLogKey } from "../../core/live-log.ts";
import { decodeMixed } from "../../core/text.ts";
import { distPath } from "../../files/install.ts";
import { ifPresent } from "../../files/system.ts";
import { detailsOf } from "../insight/details.ts";
import type { requesterOf, Routes } from "../server/http.ts";
import type { ViewedBuild, ViewedBuilds } from "./viewed-builds.ts";

export interface DashboardOptions {
  readonly backend: Backend;
  readonly viewed: ViewedBuilds;
  readonly pools: () => Promise<PoolState[]>;
  /** Rejects once the token of a request that is still being answered has been revoked. */
  readonly recheck?: (c: Parameters<typeof requesterOf>[0]) => Promise<unknown>;
}

const TYPES = new Map([
  [".html", "text/html; charset=utf-8"],
  [".js", "text/javascript; charset=utf-8"],
  [".css", "text/css; charset=utf-8"],
  [".svg", "image/svg+xml"],
]);
/** Should a user's text ever reach a page as markup, it could neither run nor call anyone. */
const HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
};

/** The pages, at `/` and below `/ui/`, and what they ask, below `/api/`. They name each other by relative paths. */
export function dashboardRoutes({ backend, viewed, pools, recheck }: DashboardOptions): Routes {
  const routes: Routes = new Hono();
  const file = (c: Context, name: string): Response => {
    const type = TYPES.get(extname(name));
    const isServed = type !== undefined && /^[\w-]+\.\w+$/.test(name);
    const bytes = isServed && ifPresent(() => readFileSync(distPath("dashboard", name)));
    return bytes ? c.body(bytes, 200, { ...HEADERS, "content-type": type }) : c.text("not found\n", 404);
  };
  const buildOf = (c: Context): Promise<ViewedBuild> =>
    viewed.get(c.req.param("id") ?? "", c.get("user") as User, Number(c.req.query("seen") ?? Infinity) || 0);
  const evicted = (c: Context): Response => c.text("the build's graph is no longer stored\n", 410);

  routes.get("/", (c) => file(c, "index.html"));
  routes.get("/ui/:name", (c) => file(c, c.req.param("name")));
  routes.use("/api/*", async (c, next) => {
    for (const [name, value] of Object.entries(HEADERS)) c.header(name, value);
    await next();
  });
  routes.get("/api/pools", async (c) => c.json(await pools()));
  routes.get("/api/builds", async (c) =>
    c.json({ now: Date.now(), builds: await viewed.summaries(c.get("user")) }),
  );

  routes.get("/api/builds/:id/events", async (c) => {
    const gone = new AbortController();
    const batches = viewed.events(c.req.param("id"), c.get("user"), gone.signal);
    const first = await batches.next();
    c.header("content-type", "application/x-ndjson");
    c.header("x-accel-buffering", "no");
    return stream(c, async (out) => {
      out.onAbort(() => gone.abort());
      try {
        for (let batch = first; !batch.done; batch = await batches.next()) {
          await recheck?.(c);
          await out.writeln(JSON.stringify({ now: Date.now(), events: batch.value }));
        }
      } catch (error) {
        await out.writeln(JSON.stringify({ error: messageOf(error) }));
      } finally {
        await batches.return(undefined);
      }
    });
  });

  routes.get("/api/builds/:id/outline", async (c) => {
    const replay = await (await viewed.get(c.req.param("id"), c.get("user"), 1)).replay();
    return replay ? c.json(outlineOf(replay.graph.targets)) : evicted(c);
  });

  routes.get("/api/builds/:id/target", async (c) => {
    const [build, name = ""] = [await buildOf(c), c.req.query("name")];
    const replay = await build.replay();
    if (!replay) return evicted(c);
    await replay.catchUp();
    const explanation = await (await build.explainerFor(replay)).explain(name);
    return c.json({ ...(await detailsOf(replay, name)), explanation } satisfies TargetDetails);
  });

  routes.get("/api/builds/:id/log", async (c) => {
    const [{ buildState, stores }, name = ""] = [await buildOf(c), c.req.query("name")];
    const [running, digest] = [buildState.running.get(name), buildState.finished.get(name)?.log];
    if (running?.action) {
      const [log = ""] = await backend.notes.get([liveLogKey(c.get("user").tenant, running.action)]);
      const { text = "", working = [] } = buildState.live.get(name) ?? {};
      return c.text([log, text, ...working.map((one) => `running ${one}\n`)].join(""));
    }
    const [bytes] = digest ? await stores.blobs.read([digest]) : [new Uint8Array()];
    return bytes ? c.text(decodeMixed(bytes)) : c.text("the log is no longer stored\n", 410);
  });

  routes.get("/api/builds/:id/trace", async (c) => {
    const build = await buildOf(c);
    const { buildState } = build;
    const targets = (await build.replay())?.graph.targets ?? [];
    const outline = withAddedTargets(outlineOf(targets), buildState.additions);
    const critical = criticalPath(outline, (name) => buildState.msOf(name));
    c.header("content-disposition", `attachment; filename="bygg-${buildState.id}.trace.json"`);
    return c.json(chromeTrace(buildState, critical, Date.now()));
  });

  routes.onError((error, c) =>
    // That error's own advice is for the command line.
    error instanceof UnknownBuildError
      ? c.text("this farm has no such build\n", 404)
      : c.text(`${messageOf(error)}\n`, 503),
  );
  return routes;
}

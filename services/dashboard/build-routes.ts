import { basename } from "node:path";
import { Readable } from "node:stream";
import { type Context, Hono } from "hono";
import { stream } from "hono/streaming";
import * as z from "zod/mini";
import { userIdOf } from "../../core/access.ts";
import { sizeOf } from "../../core/digest.ts";
import { messageOf, UnknownBuildError } from "../../core/errors.ts";
import type { BuildComparison, TargetDetails } from "../../core/insight/answers.ts";
import { criticalPath, withAddedTargets } from "../../core/insight/outline.ts";
import { chromeTrace } from "../../core/insight/timeline.ts";
import { liveLogKey } from "../../core/live-log.ts";
import { decodeMixed } from "../../core/text.ts";
import { buildsBefore } from "../history/queries.ts";
import { compareBuilds } from "../insight/compare-builds.ts";
import { detailsOf, outputAt } from "../insight/details.ts";
import type { Environment, Routes } from "../server/http.ts";
import type { DashboardOptions } from "./options.ts";
import { jsonBodyOf } from "./pages.ts";
import type { ViewedBuild, ViewedBuilds } from "./viewed-builds.ts";

type Request = Context<Environment>;

/** The routes about one build, whose id is the parameter `id`. */
export function buildRoutes(options: DashboardOptions & { readonly viewed: ViewedBuilds }): Routes {
  const { backend, history, scheduler, viewed, recheck, logger } = options;
  const idOf = (c: Request): string => c.req.param("id") ?? "";
  const buildOf = (c: Request): Promise<ViewedBuild> =>
    viewed.get(idOf(c), c.get("user"), Number(c.req.query("seen") ?? Infinity) || 0);
  const gone = (c: Request, what: string): Response => c.text(`${what} is no longer stored\n`, 410);
  const routes: Routes = new Hono();

  routes.get("/events", async (c) => {
    const from = c.req.query("from");
    if (from !== undefined)
      return c.json(await viewed.page(idOf(c), c.get("user"), Math.max(0, parseInt(from) || 0)));
    const left = new AbortController();
    const batches = viewed.events(idOf(c), c.get("user"), left.signal);
    const first = await batches.next();
    c.header("content-type", "application/x-ndjson");
    c.header("x-accel-buffering", "no");
    return stream(c, async (out) => {
      out.onAbort(() => left.abort());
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

  routes.get("/outline", async (c) => {
    const outline = await (await viewed.get(idOf(c), c.get("user"), 1)).outline();
    return outline ? c.json(outline) : gone(c, "the build's graph");
  });

  routes.get("/target", async (c) => {
    const [build, name = ""] = [await buildOf(c), c.req.query("name")];
    const replay = await build.replay();
    if (!replay) return gone(c, "the build's graph");
    await replay.catchUp();
    const explanation = await (await build.explainerFor(replay)).explain(name);
    return c.json({ ...(await detailsOf(replay, name)), explanation } satisfies TargetDetails);
  });

  routes.get("/log", async (c) => {
    const [{ buildState, stores }, name = ""] = [await buildOf(c), c.req.query("name")];
    const [running, digest] = [buildState.running.get(name), buildState.finished.get(name)?.log];
    if (running?.action) {
      const [log = ""] = await backend.notes.get([liveLogKey(c.get("user").tenant, running.action)]);
      const { text = "", working = [] } = buildState.live.get(name) ?? {};
      return c.text([log, text, ...working.map((one) => `running ${one}\n`)].join(""));
    }
    const [bytes] = digest ? await stores.blobs.read([digest]) : [new Uint8Array()];
    return bytes ? c.text(decodeMixed(bytes)) : gone(c, "the log");
  });

  routes.get("/file", async (c) => {
    const [build, { name = "", path = "" }] = [await buildOf(c), c.req.query()];
    const replay = await build.replay();
    if (!replay) return gone(c, "the build's graph");
    await replay.catchUp();
    const digest = await outputAt(replay, name, path);
    if (!digest) return c.text("the step has no such file among its outputs\n", 404);
    const chunks = await build.stores.blobs.readStream(digest);
    if (!chunks) return gone(c, "the file");
    // A build chooses the bytes, so a browser must only ever save them.
    return c.body(Readable.toWeb(Readable.from(chunks, { objectMode: false })) as ReadableStream, 200, {
      "content-type": "application/octet-stream",
      "content-length": String(sizeOf(digest)),
      "content-disposition": attachmentNamed(basename(path)),
      "content-security-policy": "sandbox; default-src 'none'",
    });
  });

  routes.get("/trace", async (c) => {
    const build = await buildOf(c);
    const { buildState } = build;
    const outline = withAddedTargets((await build.outline()) ?? [], buildState.additions);
    const critical = criticalPath(outline, (name) => buildState.msOf(name));
    c.header("content-disposition", `attachment; filename="bygg-${buildState.id}.trace.json"`);
    return c.json(chromeTrace(buildState, critical, Date.now()));
  });

  routes.get("/compare", async (c) => {
    const user = c.get("user");
    const now = await viewed.get(idOf(c), user, 1);
    const after = now.buildState.summary();
    const other =
      c.req.query("with") ??
      (after && buildsBefore((await history.of(user.tenant).list()).builds, after)[0]?.id);
    if (other === undefined) return c.text("the project has no earlier build to compare with\n", 404);
    const then = await viewed.get(other, user, 1);
    const before = then.buildState.summary();
    if (!before || !after) throw new UnknownBuildError(other);
    const replays = await Promise.all([then.replay(), now.replay()]);
    const compared = await compareBuilds([then.buildState, now.buildState], replays);
    return c.json({ before, after, ...compared } satisfies BuildComparison);
  });

  routes.post("/cancel", async (c) => {
    await jsonBodyOf(c, z.object({}));
    const [id, user] = [idOf(c), c.get("user")];
    const { opened, done } = (await viewed.get(id, user, 1)).buildState;
    if (done) return c.text("the build has already ended\n", 409);
    if (opened?.isLocal)
      return c.text("the build runs on its user's machine, and can be cancelled only there\n", 409);
    await scheduler.send(id, { type: "cancel" }, user);
    logger?.info({ build: id, by: userIdOf(user) }, "build cancelled from the dashboard");
    return c.json({}, 202);
  });
  return routes;
}

function attachmentNamed(name: string): string {
  const encoded = Buffer.from(name).toString("hex").replace(/../g, "%$&");
  return `attachment; filename="${name.replace(/[^\w.+-]/g, "_")}"; filename*=UTF-8''${encoded}`;
}

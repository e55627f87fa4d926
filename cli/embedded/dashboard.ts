import { randomBytes, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { daemonDir } from "../../client/embedded/records.ts";
import { ANYONE } from "../../core/access.ts";

import { readState, writeAtomically } from "../../files/system.ts";
import type { DashboardOptions } from "../../services/dashboard/options.ts";
import type { Routes } from "../../services/server/http.ts";
import { findDescriber } from "../kinds.ts";

export interface OwnDashboard {
  readonly url: string;
  /** When it was last asked for anything. */
  lastUse(): number;
  close(): void;
}

type DashboardSources = Omit<DashboardOptions, "findDescriber">;

/**
 * The embedded farm's dashboard. Every user of the machine can reach a port, so its path is a secret. That is new
 * for each process, as another user could take the port once this one has gone. Undefined if it cannot listen.
 */
export async function serveDashboard(
  home: string,
  shown: DashboardSources,
): Promise<OwnDashboard | undefined> {
  const prefix = Buffer.from(`/${randomBytes(12).toString("base64url")}/`);
  let [lastUse, listener]: [number, Promise<RequestListener>?] = [0];
  const server = createServer((request, response) => {
    const start = Buffer.from(request.url ?? "").subarray(0, prefix.length);
    if (start.length < prefix.length || !timingSafeEqual(start, prefix))
      return void response
        .writeHead(404, { "content-type": "text/plain" })
        .end("this link is out of date; for a new one, run: bygg dashboard\n");
    lastUse = Date.now();
    request.url = request.url?.slice(prefix.length - 1);
    void (listener ??= load(shown)).then((answer) => answer(request, response));
  });
  // The previous daemon's port is tried first, so that an old link gets the advice above.
  const file = join(daemonDir(home), "port");
  for (const port of [readState<number>(file) ?? 0, 0])
    if (!server.listening) await once(server.listen(port, "127.0.0.1"), "listening").catch(() => {});
  if (!server.listening) return undefined;
  const { port } = server.address() as AddressInfo;
  try {
    writeAtomically(file, String(port));
  } catch {
    // A full disk is for a build to report.
  }
  return {
    url: `http://127.0.0.1:${port}${prefix.toString()}`,
    lastUse: () => lastUse,
    close: () => server.close().closeAllConnections(),
  };
}

/** The dashboard's code is loaded at the first request, because most builds are never looked at. */
async function load(sources: DashboardSources): Promise<RequestListener> {
  const [{ getRequestListener }, { Hono }, { openDashboard }] = await Promise.all([
    import("@hono/node-server"),
    import("hono"),

    import("../../services/dashboard/routes.ts"),
  ]);
  const app: Routes = new Hono();
  app.use((c, next) => (c.set("user", ANYONE), next()));
  app.route("/", openDashboard({ ...sources, findDescriber }).routes);
  const answer = getRequestListener(app.fetch, { overrideGlobalObjects: false });
  return (request, response) => void answer(request, response);
}

import { once } from "node:events";
import type { Server } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { type AddressInfo, isIP } from "node:net";
import { createAdaptorServer, type HttpBindings } from "@hono/node-server";
import { type Context, Hono } from "hono";
import { getCookie } from "hono/cookie";
import type { User } from "../../core/access.ts";
import { BusyError, DeniedError, FarmError, messageOf } from "../../core/errors.ts";
import type { Authorizer, Requester } from "../access/authorizer.ts";
import { httpPermissionOf, READY_PATH, takesSession } from "../access/routes.ts";
import type { Tls } from "./grpc.ts";

export interface HttpServer {
  readonly port: number;
  close(): Promise<void>;
}

export interface Environment {
  Bindings: HttpBindings;
  Variables: { user: User };
}

export type Routes = Hono<Environment>;

export interface ListenAddress {
  readonly host: string;
  readonly port: number;
  readonly tls?: Tls;
}

export interface HttpOptions extends ListenAddress {
  readonly authorizer: Authorizer;
  /** Set if only loopback protects the farm. A web page could reach it by DNS rebinding, so other names are refused. */
  readonly isLocalOnly: boolean;
  readonly check: () => Promise<void>;
  readonly routes: readonly Routes[];
  /** The page that a browser gets in place of the dashboard's, if it has not signed in. */
  readonly signInPage: (c: Context) => Response;
}

export const SESSION_COOKIE = "bygg-session";

/** Longer than a load balancer or Bazel keeps an idle connection, and than a large upload takes. */
const SERVER_OPTIONS = { keepAliveTimeout: 620_000, requestTimeout: 3600_000 };

export function serveHttp(options: HttpOptions): Promise<HttpServer> {
  const { authorizer, isLocalOnly, check, routes, signInPage } = options;
  const app: Routes = new Hono();
  app.use(async (c, next) => {
    const { headers } = c.env.incoming;
    if (isLocalOnly && !isLocalName(headers.host ?? ""))
      return c.text(
        "a farm without tokens answers only to localhost and to addresses; --auth off lifts that\n",
        421,
      );
    try {
      c.set("user", await authorizer.admit(httpPermissionOf(c.req.method, c.req.path), requesterOf(c)));
    } catch (error) {
      const wantsPage = c.req.path === "/" && c.req.header("accept")?.includes("text/html");
      const refusal = refuse(c, error, wantsPage || c.req.header("x-requested-with") === "bygg");
      if (!wantsPage || refusal.status !== 401) return refusal;
      c.status(401);
      return signInPage(c);
    }
    return next();
  });
  // The cause of a fault names the farm's servers, so only a farm without tokens tells it.
  app.route("/", readyRoutes(check, authorizer.isOpen));
  for (const part of routes) app.route("/", part);
  return listen(app, options);
}

export function readyRoutes(check: () => Promise<void>, tellsCause: boolean): Routes {
  return new Hono<Environment>().get(READY_PATH, (c) =>
    check().then(
      () => c.text("ready\n"),
      (error) => c.text(tellsCause ? `not ready: ${messageOf(error)}\n` : "not ready\n", 503),
    ),
  );
}

export async function listen(app: Routes, { host, port, tls }: ListenAddress): Promise<HttpServer> {
  const common = { fetch: app.fetch, overrideGlobalObjects: false };
  const server = createAdaptorServer(
    tls
      ? { ...common, createServer: createSecureServer, serverOptions: { ...SERVER_OPTIONS, ...tls } }
      : { ...common, serverOptions: SERVER_OPTIONS },
  ) as Server;
  await once(server.listen(port, host), "listening").catch((error) => {
    throw new FarmError(`cannot listen on ${host}:${port}; is the port in use? (${messageOf(error)})`);
  });
  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

export function requesterOf(c: Context<Environment>): Requester {
  const { headers, socket } = c.env.incoming;
  const session = takesSession(c.req.method, c.req.path) ? getCookie(c, SESSION_COOKIE) : undefined;
  return { authorization: headers.authorization, session, peer: socket.remoteAddress ?? "" };
}

function isLocalName(header: string): boolean {
  const name = header.replace(/:\d*$/, "").replace(/^\[(.*)\]$/, "$1");
  return name === "" || isIP(name) !== 0 || /(^|\.)localhost\.?$/i.test(name);
}

/** A browser answers the challenge `Basic` with a prompt of its own, so the dashboard's requests get another. */
export function refuse(c: Context<Environment>, error: unknown, isDashboard?: boolean): Response {
  const text = `${messageOf(error)}\n`;
  if (error instanceof BusyError) return c.text(text, 429, { "retry-after": "1" });
  if (!(error instanceof DeniedError)) return c.text(text, 503);
  // A client that deploys to the repository shows its user the status line, and not the body.
  if (c.req.method === "PUT" || c.req.path.startsWith("/maven/"))
    c.env.outgoing.statusMessage = reasonFor(error, c.req.path);
  if (error.reason === "forbidden") return c.text(text, 403);
  c.header("www-authenticate", `${isDashboard ? "Bearer" : "Basic"} realm="bygg"`);
  return c.text(text, 401);
}

function reasonFor({ reason, message }: DeniedError, path: string): string {
  if (reason === "unknown")
    return "Unauthorized: the password must be a token; Maven takes it from the <server> with the repository's id";
  const isWrongPath = /\.(pom|jar)$/.test(path) && !path.startsWith("/maven/");
  return `Forbidden: ${isWrongPath ? "the Maven repository is at /maven/" : forStatusLine(message)}`;
}

/** A status line holds only printable ASCII. */
export function forStatusLine(text: string): string {
  return text.replace(/[^ -~]/g, "?");
}

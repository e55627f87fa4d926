import type { IncomingMessage } from "node:http";
import { status } from "@grpc/grpc-js";
import { XMLBuilder } from "fast-xml-parser";
import { Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { Logger, Storage } from "../../../core/backend.ts";
import { BusyError, codeOf, UsageError } from "../../../core/errors.ts";
import { errorStatusOf } from "../../../proto/status.ts";
import type { TransferLimits } from "../../access/limits.ts";
import type { Routes } from "../../server/http.ts";
import { instanceOf, MAX_NAME_LENGTH } from "../names.ts";
import type { ClientResults } from "../results.ts";
import { answerWith } from "./bodies.ts";
import { blobEntry, type CacheEntry, resultEntry, valueEntry } from "./entries.ts";

const KEYED = "/cache/";
const BAZEL = /^(?:\/(.*))?\/(ac|cas)\/([^/]*)$/;
const SHA256 = /^[0-9a-f]{64}$/;
/** These paths are not instance names, since the farm has other routes there. */
const RESERVED = /^\/(maven|ui|api)\//;

const STATUSES = new Map<status, ContentfulStatusCode>([
  [status.INVALID_ARGUMENT, 400],
  [status.FAILED_PRECONDITION, 400],
  [status.RESOURCE_EXHAUSTED, 507],
]);

/** Bazel's `[/INSTANCE]/ac/HASH` and `/cas/HASH`, and any key below `/cache/`. */
export function cacheRoutes(
  tenants: (tenant: string) => { readonly storage: Storage; readonly results: ClientResults },
  limits: TransferLimits,
  logger: Logger,
  onLookup: (isHit: boolean) => void,
): Routes {
  function entryAt(tenant: string, path: string): CacheEntry | undefined {
    const { storage, results } = tenants(tenant);
    const backend = { ...storage, limits };
    const [, instanceName = "", kind, hash = ""] = (!RESERVED.test(path) && BAZEL.exec(path)) || [];
    // ccache's first two digits may be "ac" too.
    if (path.startsWith(KEYED) && !SHA256.test(hash))
      return valueEntry(backend, results, path.slice(KEYED.length));
    if (kind === undefined) return undefined;
    if (!SHA256.test(hash)) throw new UsageError("the name must be a SHA-256 hash in lowercase hex");
    const instance = instanceOf({ instanceName });
    return kind === "cas" ? blobEntry(backend, hash) : resultEntry(backend, results, instance, hash);
  }

  const routes: Routes = new Hono();
  routes.all("*", async (c) => {
    if (c.req.path.length > MAX_NAME_LENGTH)
      throw new HTTPException(414, { message: "the path is too long" });
    const path = c.req.path.replace(/\/{2,}/g, "/");
    const entry = entryAt(c.get("user").tenant, path);
    if (!entry) return c.text(`not found; the caches are below /ac/, /cas/ and ${KEYED}\n`, 404);
    const response = await answer(entry, c.req.method, c.env.incoming, path);
    if (c.req.method === "GET" && entry.holdsResult) onLookup(response !== undefined);
    return response ?? c.text("not in the cache\n", 404);
  });
  routes.onError((error, c) => {
    if (error instanceof HTTPException) return c.text(`${error.message}\n`, error.status);
    if (error instanceof BusyError) return c.text(`${error.message}\n`, 429, { "retry-after": "1" });
    const { code, message } = errorStatusOf(error);
    if (!STATUSES.has(code) && codeOf(error) !== "ECONNRESET")
      logger.warn({ method: c.req.method, err: error }, "request failed");
    return c.text(`${message}\n`, STATUSES.get(code) ?? 503);
  });
  return routes;
}

async function answer(
  entry: CacheEntry,
  method: string,
  request: IncomingMessage,
  path: string,
): Promise<Response | undefined> {
  const done = (code: number): Response => new Response(null, { status: code });
  const isFolder = path.endsWith("/");
  if (method === "GET") return entry.get();
  if (method === "HEAD" || method === "PROPFIND") {
    const size = isFolder ? 0 : await entry.size();
    if (size === undefined) return undefined;
    return method === "HEAD" ? answerWith(null, size) : propertiesOf(request.url ?? "", isFolder, size);
  }
  if (method === "PUT" && !isFolder) return entry.put(request).then(() => done(200));
  if (method === "DELETE" && entry.remove) return entry.remove().then(() => done(204));
  if (method === "MKCOL") return done(201);
  return new Response(null, { status: 405, headers: { allow: "GET, HEAD, PUT" } });
}

/** sccache speaks WebDAV, and makes folders before it writes. Here every folder exists, and lists nothing. */
function propertiesOf(href: string, isFolder: boolean, size: number): Response {
  const properties = {
    "D:getlastmodified": new Date().toUTCString(),
    "D:getcontentlength": size,
    "D:resourcetype": isFolder ? { "D:collection": "" } : "",
  };
  const response = { "D:href": href, "D:propstat": { "D:prop": properties, "D:status": "HTTP/1.1 200 OK" } };
  const xml = new XMLBuilder({ ignoreAttributes: false, suppressEmptyNode: true }).build({
    "D:multistatus": { "@_xmlns:D": "DAV:", "D:response": response },
  });
  return new Response(xml, { status: 207, headers: { "content-type": "application/xml" } });
}

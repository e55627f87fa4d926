import type { HttpBindings } from "@hono/node-server";
import { Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import { perTenant, type User } from "../../core/access.ts";
import type { Logger, Storage } from "../../core/backend.ts";
import { BusyError, codeOf, isDiskFull, messageOf, UsageError } from "../../core/errors.ts";
import type { TransferLimits } from "../../services/access/limits.ts";
import { bodyOf, readBody } from "../../services/cache/http/bodies.ts";
import { forStatusLine, type Routes } from "../../services/server/http.ts";
import { apiRoutes } from "./api.ts";
import { MAX_CHECKSUM_BYTES } from "./checksums.ts";
import { Rejection, UpstreamError } from "./errors.ts";
import { MAX_METADATA_BYTES } from "./hosted-metadata.ts";
import { artifactAt, METADATA, type RepoPath, targetOf, type UrlTarget } from "./layout.ts";
import { checkNotRefused, refusalCookieFor } from "./refused-deploys.ts";
import { TenantRepository } from "./repository.ts";
import { fileResponse, listingResponse, textResponse } from "./responses.ts";
import { UpstreamClient } from "./upstream/client.ts";
import type { UpstreamOptions } from "./upstream/settings.ts";

const ROOT = /^\/+maven(?=\/|$)/;

export interface RepositoryOptions {
  readonly storageOf: (tenant: string) => Storage;
  readonly upstream: UpstreamOptions;
  /** False for a farm that other machines reach without tokens. */
  readonly takesWrites: boolean;
  readonly limits: TransferLimits;
  readonly logger: Logger;
}

/** The Maven repository below `/maven/`, and what the dashboard asks about it. See docs/repository.md. */
export function repositoryRoutes(options: RepositoryOptions): Routes {
  const { storageOf, upstream, takesWrites, limits, logger } = options;
  const mirroring = { ...upstream, client: new UpstreamClient(upstream), logger };
  const repositoryOf = perTenant((tenant) => new TenantRepository(storageOf(tenant), limits, mirroring));

  async function write(
    user: User,
    target: UrlTarget,
    { incoming: request, outgoing }: HttpBindings,
  ): Promise<Response> {
    if (!takesWrites)
      throw new Rejection(
        403,
        "beyond loopback, publishing needs a token with the role publish; start the farm with --auth on",
      );
    const [repository, { path }] = [repositoryOf(user.tenant), target];
    if (target.kind === "folder")
      throw new Rejection(400, "this is a folder; add the file's name to the URL");
    if (target.kind === "checksum") {
      const text = (await readBody(request, MAX_CHECKSUM_BYTES)).toString();
      await repository.checkChecksum(path, target.algorithm, text);
      return textResponse(201, "");
    }
    if (path.at(-1) === METADATA) {
      await repository.publishMetadata(path, await readBody(request, MAX_METADATA_BYTES));
      return textResponse(201, "");
    }
    try {
      checkNotRefused(path, request.headers.cookie);
      const isNew = await repository.publish(path, bodyOf(request, limits), user.name);
      if (isNew) logger.info({ path: path.join("/"), tenant: user.tenant, by: user.name }, "published");
      return textResponse(isNew ? 201 : 200, "");
    } catch (error) {
      if (!(error instanceof Rejection && error.status === 409)) throw error;
      // Maven shows the status line, and not the body.
      outgoing.statusMessage = `Conflict: ${forStatusLine(error.message)}`;
      return textResponse(409, `${error.message}\n`, { "set-cookie": refusalCookieFor(path) });
    }
  }

  const routes: Routes = new Hono();
  routes.use(async (c, next) => {
    // The router's path is decoded and has its dots resolved, and the caller's role was checked for that one.
    const [sent = ""] = (c.env.incoming.url ?? "").replace(/^https?:\/\/[^/?]*/i, "").split("?");
    if (!ROOT.test(sent) && !ROOT.test(c.req.path)) return next();
    if (!ROOT.test(sent) || !ROOT.test(c.req.path))
      throw new Rejection(400, "the path must begin with /maven/, and stay below it");
    const below = sent.replace(ROOT, "");
    const [target, user] = [targetOf(below), c.get("user")];
    if (c.req.method === "PUT") return write(user, target, c.env);
    if (c.req.method !== "GET" && c.req.method !== "HEAD")
      return textResponse(405, "the repository takes GET, HEAD and PUT\n", { allow: "GET, HEAD, PUT" });
    return below === "" ? movedTo("maven") : read(repositoryOf(user.tenant), target, c.req.raw);
  });
  routes.onError((error, c) => {
    const status = statusOf(error);
    if (status >= 500 && codeOf(error) !== "ECONNRESET")
      logger.warn({ method: c.req.method, path: c.req.path, error: messageOf(error) }, "request failed");
    if (status === 410) c.env.outgoing.statusMessage = `Gone: ${forStatusLine(messageOf(error))}`;
    const pause = error instanceof UpstreamError ? error.throttled?.retryAfter : status === 429 && "1";
    return textResponse(status, `${messageOf(error)}\n`, pause ? { "retry-after": pause } : {});
  });
  return routes.route(
    "/api/repository",
    apiRoutes((tenant) => ({ repository: repositoryOf(tenant), durable: storageOf(tenant).durable }), logger),
  );
}

async function read(repository: TenantRepository, target: UrlTarget, request: Request): Promise<Response> {
  const { path } = target;
  const name = path.at(-1) ?? "";
  if (target.kind === "folder") {
    const names = await repository.list(path);
    return names.length > 0 || path.length === 0 ? listingResponse(path, names) : notFound(path);
  }
  const content = await repository.find(path);
  if (target.kind === "checksum")
    return content ? textResponse(200, content.checksums[target.algorithm]) : notFound(path);
  if (content) return fileResponse(request, name, content);
  const mayBeFolder = name !== METADATA && !artifactAt(path);
  return mayBeFolder && (await repository.list(path)).length > 0 ? movedTo(name) : notFound(path);
}

/** Relative, as a proxy in front may add to the path. */
function movedTo(folder: string): Response {
  return textResponse(302, "", { location: `${encodeURIComponent(folder)}/` });
}

function notFound(path: RepoPath): Response {
  return textResponse(404, `the repository has no ${path.join("/")}\n`);
}

function statusOf(error: unknown): number {
  if (error instanceof Rejection || error instanceof HTTPException) return error.status;
  if (error instanceof UsageError) return 400;
  if (error instanceof BusyError) return 429;
  if (error instanceof UpstreamError) return error.throttled ? 429 : 502;
  return isDiskFull(error) ? 507 : 503;
}

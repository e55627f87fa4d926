import { Hono } from "hono";
import * as z from "zod/mini";
import { perTenant } from "../../core/access.ts";
import type { DurableStore, Logger } from "../../core/backend.ts";
import { errorResponse, jsonBodyOf, PAGE_HEADERS } from "../../services/dashboard/pages.ts";
import type { Routes } from "../../services/server/http.ts";
import { baseVersionOf } from "../version.ts";
import { Catalog } from "./catalog.ts";
import { Rejection } from "./errors.ts";
import { artifactsAmong } from "./implied-metadata.ts";
import { type RepoPath, targetOf } from "./layout.ts";
import { requestCollection } from "./pruning/blobs.ts";
import type { TenantRepository } from "./repository.ts";

const order = z.object({
  coordinates: z.string(),
  reason: z.string().check(z.trim(), z.minLength(1), z.maxLength(500)),
});

/** The routes by which the dashboard browses a repository, and an admin withdraws from it. */
export function apiRoutes(
  partsOf: (tenant: string) => { readonly repository: TenantRepository; readonly durable: DurableStore },
  logger: Logger,
): Routes {
  const catalogOf = perTenant((tenant) => new Catalog(partsOf(tenant).durable, partsOf(tenant).repository));
  const routes: Routes = new Hono();
  routes.get("/", async (c) =>
    c.json(await catalogOf(c.get("user").tenant).search(c.req.query("q") ?? ""), 200, PAGE_HEADERS),
  );
  routes.get("/artifact", async (c) => {
    const { name = "", version } = c.req.query();
    const details = await catalogOf(c.get("user").tenant).describe(
      folderNamed(name, "GROUP:ARTIFACT"),
      version,
    );
    if (!details) throw new Rejection(404, `the repository has no ${name}`);
    return c.json(details, 200, PAGE_HEADERS);
  });
  routes.post("/withdraw", async (c) => {
    const [{ coordinates, reason }, { name, tenant }] = [await jsonBodyOf(c, order), c.get("user")];
    const { repository, durable } = partsOf(tenant);
    const named = folderNamed(coordinates, "GROUP:ARTIFACT:VERSION");
    const [artifactId = "", version = ""] = named.slice(-2);
    const folder = named.with(-1, baseVersionOf(version));
    const files = artifactsAmong(folder, await repository.files.list(folder));
    // A withdrawal is for ever, so a mistyped version must not be taken.
    if (!files.some((file) => file.version === version || file.build === version))
      throw new Rejection(404, `the repository has no ${coordinates}`);
    const groupId = named.slice(0, -2).join(".");
    const time = new Date().toISOString();
    const record = await repository.withdrawals.add({
      format: 1,
      groupId,
      artifactId,
      version,
      time,
      by: name || undefined,
      reason,
      matchesCase: (await repository.files.spellingsOf(folder)).length > 1 || undefined,
    });
    await requestCollection(durable);
    logger.info({ coordinates, tenant, by: name, reason }, "withdrawn");
    return c.json(record);
  });
  routes.onError((error, c) =>
    error instanceof Rejection ? c.text(`${error.message}\n`, error.status) : errorResponse(error, c),
  );
  return routes;
}

function folderNamed(coordinates: string, form: string): RepoPath {
  const [group = "", ...rest] = coordinates.trim().split(":");
  const names = [...group.split("."), ...rest];
  if (rest.length + 1 !== form.split(":").length || names.includes(""))
    throw new Rejection(400, `give the coordinates as ${form}`);
  return targetOf(`${names.map(encodeURIComponent).join("/")}/`).path;
}

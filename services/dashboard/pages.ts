import { readFileSync } from "node:fs";
import { extname } from "node:path";
import type { Context } from "hono";
import { HTTPException } from "hono/http-exception";
import type * as z from "zod/mini";
import { BusyError, messageOf, UnknownBuildError, UsageError } from "../../core/errors.ts";
import { decodeJson } from "../../core/schema.ts";
import { distPath } from "../../files/install.ts";
import { ifPresent } from "../../files/system.ts";
import { readBody } from "../cache/http/bodies.ts";
import type { Environment } from "../server/http.ts";

/* What all of the dashboard's routes share. */

const TYPES = new Map([
  [".html", "text/html; charset=utf-8"],
  [".js", "text/javascript; charset=utf-8"],
  [".css", "text/css; charset=utf-8"],
  [".svg", "image/svg+xml"],
]);
const MOST_BODY_BYTES = 16 << 10;

/** Should a user's text ever reach a page as markup, it could neither run nor call anyone. */
export const PAGE_HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
};

export function pageResponse(c: Context, name: string): Response {
  const type = TYPES.get(extname(name));
  const isServed = type !== undefined && /^[\w-]+\.\w+$/.test(name);
  const bytes = isServed && ifPresent(() => readFileSync(distPath("dashboard", name)));
  return bytes
    ? c.body(bytes, { headers: { ...PAGE_HEADERS, "content-type": type } })
    : c.text("not found\n", 404);
}

/** Reads a POST's body. Another site's page cannot send this type without the farm's consent, which it never gets. */
export async function jsonBodyOf<T>(c: Context<Environment>, schema: z.ZodMiniType<T>): Promise<T> {
  if (!/^application\/json(;|$)/i.test(c.req.header("content-type") ?? ""))
    throw new HTTPException(415, { message: "send the header Content-Type: application/json" });
  return decodeJson(
    schema,
    (await readBody(c.env.incoming, MOST_BODY_BYTES)).toString() || "{}",
    "the request",
  );
}

export function errorResponse(error: Error, c: Context): Response {
  // That error's own advice is for the command line.
  if (error instanceof UnknownBuildError) return c.text("this farm has no such build\n", 404);
  const status = error instanceof HTTPException ? error.status : error instanceof UsageError ? 400 : 503;
  return c.text(`${messageOf(error)}\n`, error instanceof BusyError ? 429 : status);
}

import { Hono } from "hono";
import { getCookie } from "hono/cookie";
import { serialize } from "hono/utils/cookie";
import * as z from "zod/mini";
import { hashOfToken } from "../../core/access.ts";
import { DeniedError, UsageError } from "../../core/errors.ts";
import type { Authorizer } from "../access/authorizer.ts";
import { SESSION_MS, type Sessions } from "../access/sessions.ts";
import { refuse, requesterOf, type Routes, SESSION_COOKIE } from "../server/http.ts";
import { errorResponse, jsonBodyOf } from "./pages.ts";

/** These routes are at the top, so that a cookie without a path covers the dashboard below any proxy's prefix. */
export function signInRoutes(authorizer: Authorizer, sessions: Sessions, isSecure: boolean): Routes {
  const cookie = (secret: string, ms: number): Record<string, string> => ({
    "set-cookie": serialize(SESSION_COOKIE, secret, {
      maxAge: ms / 1000,
      httpOnly: true,
      sameSite: "Strict",
      secure: isSecure,
    }),
  });
  const routes: Routes = new Hono();
  routes.post("/sign-in", async (c) => {
    const token = (await jsonBodyOf(c, z.object({ token: z.string() }))).token.trim();
    if (authorizer.isOpen) throw new UsageError("this farm needs no token");
    if (!/^\S+$/.test(token))
      throw new DeniedError("unknown", "a token is one word, which begins with bygg_");
    await authorizer.identify({ authorization: `Bearer ${token}`, peer: requesterOf(c).peer });
    return c.json({}, 200, cookie(await sessions.open(hashOfToken(token)), SESSION_MS));
  });
  routes.post("/sign-out", async (c) => {
    await jsonBodyOf(c, z.object({}));
    const secret = getCookie(c, SESSION_COOKIE);
    if (secret) await sessions.close(secret);
    return c.json({}, 200, cookie("", 0));
  });
  routes.onError((error, c) =>
    error instanceof DeniedError ? refuse(c, error, true) : errorResponse(error, c),
  );
  return routes;
}

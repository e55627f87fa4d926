import { Hono } from "hono";
import * as z from "zod/mini";
import { perTenant } from "../../core/access.ts";
import { UsageError } from "../../core/errors.ts";
import { BUILD_STATUSES, type BuildList } from "../../core/insight/history.ts";
import { check, describeProblem } from "../../core/schema.ts";
import { Analyser } from "../history/analyser.ts";
import type { FarmHistory } from "../history/history.ts";
import { listBuilds, listProjects } from "../history/queries.ts";
import type { FindDescriber } from "../insight/describer.ts";
import type { Routes } from "../server/http.ts";

const [USUAL_LIMIT, MOST_LIMIT] = [200, 1000];
const DAY_MS = 24 * 3600_000;

const text = z.optional(z.string());
const moment = z.optional(
  z.union(
    [z.iso.date(), z.iso.datetime({ offset: true })],
    "must be a date such as 2027-01-31, or a time such as 2027-01-31T12:00:00Z",
  ),
);
const listQuery = z.object({
  ...{ project: text, branch: text, user: text, id: text, before: text, from: moment, to: moment },
  status: z.optional(z.enum(BUILD_STATUSES, `must be one of ${BUILD_STATUSES.join(", ")}`)),
  limit: z.optional(z.coerce.number("must be a number").check(z.gte(1), z.lte(MOST_LIMIT), z.multipleOf(1))),
});

/** The routes about many builds. */
export function historyRoutes(
  history: FarmHistory,
  findDescriber: FindDescriber,
  closed: AbortSignal,
): Routes {
  const analyserOf = perTenant((tenant) => new Analyser(history.of(tenant), findDescriber, closed));
  const routes: Routes = new Hono();
  routes.get("/builds", async (c) => {
    const checked = check(
      listQuery,
      Object.fromEntries(Object.entries(c.req.query()).filter(([, value]) => value !== "")),
    );
    if ("problem" in checked) throw new UsageError(`the filter ${describeProblem(checked.problem)}`);
    const { from, to, before, limit = USUAL_LIMIT, ...filter } = checked.value;
    // A date includes all of its day.
    const until = to === undefined ? undefined : Date.parse(to) + (to.includes("T") ? 0 : DAY_MS);
    const times = { from: from === undefined ? undefined : Date.parse(from), until };
    const { builds, lacksRunning } = await history.of(c.get("user").tenant).list();
    const list = listBuilds(builds, { ...filter, ...times }, { before, limit });
    return c.json({ now: Date.now(), ...list, lacksRunning } satisfies BuildList);
  });
  routes.get("/projects", async (c) => {
    const { builds } = await history.of(c.get("user").tenant).list();
    return c.json({ now: Date.now(), projects: listProjects(builds) });
  });
  routes.get("/project", async (c) => {
    const insights = await analyserOf(c.get("user").tenant).insights(c.req.query("name") ?? "");
    return insights ? c.json(insights) : c.text("this farm has no build of such a project\n", 404);
  });
  return routes;
}

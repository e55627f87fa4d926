import { Hono } from "hono";
import type { Backend, PoolState } from "../../core/backend.ts";
import { briefly } from "../../core/timers.ts";
import { poolsOf } from "../pools/view.ts";
import type { Routes } from "../server/http.ts";
import type { Metrics } from "./metrics.ts";

/** A scrape must end while Redis is down, as that is when its other figures matter. */
const SCRAPE_MS = 3000;

const FIGURES = {
  queue_waiting: ["waiting", "Actions that wait for a worker."],
  queue_running: ["running", "Actions that a worker has taken."],
  pool_workers: ["workers", "Live workers."],
  pool_slots: ["slots", "The slots of live workers."],
} as const;

type Figures = Record<"waiting" | "running" | "workers" | "slots" | "demand", number>;

/** Only a worker can say what its pool has, so one is wanted until that is known. */
function figuresOf({ waiting, running, workers, properties }: PoolState): Figures {
  const slots = workers.reduce((sum, worker) => sum + worker.slots, 0);
  const isDescribed = Object.keys(properties).length > 0;
  const demand = Math.max(waiting + running, isDescribed ? 0 : 1);
  return { waiting, running, workers: workers.length, slots, demand };
}

/** The figures of the whole farm, which every scheduler gives alike. */
export function gaugeFarm(metrics: Metrics, backend: Backend, check: () => Promise<void>): void {
  let asked: Promise<PoolState[] | undefined> | undefined;
  const states = (): typeof asked =>
    (asked ??= briefly(SCRAPE_MS, poolsOf(backend)).finally(() => (asked = undefined)));
  for (const [name, [figure, help]] of Object.entries(FIGURES)) {
    metrics.gauge(name, help, async () => {
      const pools = (await states()) ?? [];
      return new Map(pools.map((state) => [state.pool, figuresOf(state)[figure]]));
    });
  }
  const one = (): Promise<number> => check().then(() => 1);
  metrics.gauge(
    "storage_up",
    "Whether the farm's storage answers.",
    async () => (await briefly(SCRAPE_MS, one())) ?? 0,
  );
}

/** The routes for an autoscaler. A fault is answered as an error, and never as a demand of 0. */
export function demandRoutes(backend: Backend): Routes {
  const routes: Routes = new Hono();
  return routes.get("/pools/:name", async (c) => {
    const states = await briefly(SCRAPE_MS, poolsOf(backend));
    if (!states) return c.text("the farm cannot reach its queue\n", 503);
    const state = states.find(({ pool }) => pool === c.req.param("name"));
    return state
      ? c.json(figuresOf(state))
      : c.text("no worker has joined that pool; start the scheduler with --expect-pool\n", 404);
  });
}

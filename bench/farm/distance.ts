import { inTurn } from "../support/measure.ts";
import { duration, heading, table, verdict } from "../support/report.ts";
import { buildChain, LEVELS, warmUp } from "./support/chains.ts";
import { type Case, Farm } from "./support/farm.ts";
import { delay } from "./support/proxies.ts";

/** 50 ms there and back, and 50 ms each way. */
const ROUND_TRIPS_MS = [0, 50, 100];
const TARGET_MS = 1000;

export const distance: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    const [{ url }] = await Promise.all([farm.scheduler(), farm.worker(1)]);
    await warmUp(farm, url);
    const proxies = await Promise.all(ROUND_TRIPS_MS.map(async (ms) => farm.own(await delay(url, ms))));
    const [near = NaN, ...far] = await inTurn(
      bench.runs,
      proxies.map((proxy) => () => buildChain(farm, proxy.url)),
    );
    heading(`A chain of ${LEVELS} trivial actions, with the client far from the farm`);
    const row = table("Round trip", "Whole build", "Slower by", `At most ${duration(TARGET_MS)}`);
    row("0 ms", duration(near), "", "");
    for (const [i, ms] of far.entries())
      row(`${ROUND_TRIPS_MS[i + 1]} ms`, duration(ms), duration(ms - near), verdict(ms - near <= TARGET_MS));
  });

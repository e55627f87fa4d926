import { inTurn } from "../support/measure.ts";
import { duration, heading, table, verdict } from "../support/report.ts";
import { barePut } from "./support/bucket.ts";
import { buildChain, LEVELS, WARMING_BUILDS, warmUp } from "./support/chains.ts";
import { type Case, Farm } from "./support/farm.ts";

/** The output, and then the result that names it. The next level may run elsewhere, so both come first. */
const WRITES_PER_LEVEL = 2;
const TARGET_MS = 20;

export const chain: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    // Two workers, so that a level often needs what the other one made.
    const [{ url }] = await Promise.all([farm.scheduler(), farm.worker(1), farm.worker(1)]);
    const first = await warmUp(farm, url);
    const [warm = NaN, put = NaN] = await inTurn(bench.runs, [
      () => buildChain(farm, url),
      () => barePut(farm.storage),
    ]);
    heading(`A chain of ${LEVELS} trivial actions, on Redis and S3 with two workers`);
    const beyondWrites = `A level beyond its ${WRITES_PER_LEVEL} puts`;
    const row = table(
      "Farm",
      "Whole build",
      "A level",
      "A bare S3 put",
      beyondWrites,
      `At most ${TARGET_MS} ms`,
    );
    for (const [name, ms] of [
      [`After ${WARMING_BUILDS} builds`, warm],
      ["Just started (one run)", first],
    ] as const) {
      const beyond = ms / LEVELS - WRITES_PER_LEVEL * put;
      row(name, ...[ms, ms / LEVELS, put, beyond].map(duration), verdict(beyond <= TARGET_MS));
    }
  });

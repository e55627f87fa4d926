import assert from "node:assert/strict";
import { availableParallelism } from "node:os";
import { median } from "../support/measure.ts";
import { duration, heading, progress, table, verdict } from "../support/report.ts";
import { type Case, Farm } from "./support/farm.ts";
import { count, Project, trivialCommands } from "./support/projects.ts";

const TARGETS = 10_000;
const TARGET_MS = 3000;
/** Far fewer than one for each blob. */
const MOST_REQUESTS = TARGETS / 50;

export const cached: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    const { targets, check } = trivialCommands(TARGETS);
    const [first] = await Promise.all([farm.scheduler(), farm.worker(4 * availableParallelism())]);
    const built = new Project(farm, targets);
    progress(`running ${count(TARGETS)} commands`);
    const filling = await built.build(first.url, "ran");
    check(built);

    // A scheduler that has seen none of it.
    const s3 = await farm.countS3();
    const { url } = await farm.scheduler();
    heading(`A fully cached graph of ${count(TARGETS)} targets, on Redis and S3, with a new BYGG_HOME`);
    const row = table(
      "Outputs",
      "Whole build",
      "S3 requests",
      `At most ${duration(TARGET_MS)}, and no request per blob`,
    );
    const measure = async (name: string, project: () => Project, ...flags: string[]): Promise<void> => {
      const [times, requests]: [number[], number[]] = [[], []];
      for (let run = 0; run < bench.runs; run++) {
        const checkout = project();
        s3.take();
        times.push((await checkout.build(url, "cached", ...flags)).ms);
        requests.push([...s3.take().values()].reduce((sum, n) => sum + n, 0));
        if (flags.length === 0) check(checkout);
      }
      const [ms, most] = [median(times), Math.max(...requests)];
      assert.ok(most > 0, "the counter saw no request");
      row(name, duration(ms), count(most), verdict(ms <= TARGET_MS && most <= MOST_REQUESTS));
    };
    await measure("Not downloaded", () => new Project(farm, targets), "--download", "none");
    await measure("Already in the project", () => built);
    await measure("Downloaded to a new checkout", () => new Project(farm, targets));
    console.log(`\nRunning them all, once, took ${duration(filling.ms)}.`);
  });

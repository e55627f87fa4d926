import { randomUUID } from "node:crypto";
import { duration, heading, table, verdict } from "../support/report.ts";
import { chainOf } from "./support/chains.ts";
import { type Case, Farm } from "./support/farm.ts";
import { Project } from "./support/projects.ts";

const [LEVELS, DELAY_MS, MOST_ROUND_TRIPS] = [50, 30, 5];

/** A chain on a farm whose bucket is as far away as a real one. */
export const bucket: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    const s3 = await farm.countS3(DELAY_MS);
    const [first] = await Promise.all([farm.scheduler(), farm.worker(1), farm.worker(1)]);
    const targets = chainOf(LEVELS, randomUUID());
    heading(`A chain of ${LEVELS}, with ${DELAY_MS} ms before S3 (one run)`);
    const row = table("Build", "Time", "Requests", "Round trips in series", `At most ${MOST_ROUND_TRIPS}`);
    const measure = async (name: string, url: string, status: "ran" | "cached"): Promise<void> => {
      s3.take();
      const { ms } = await new Project(farm, targets).build(url, status);
      const trips = s3.roundTrips();
      const requests = [...s3.take().values()].reduce((sum, n) => sum + n, 0);
      row(
        name,
        duration(ms),
        String(requests),
        String(trips),
        status === "ran" ? "" : verdict(trips <= MOST_ROUND_TRIPS),
      );
    };
    await measure("It runs", first.url, "ran");
    await measure("Cached, for a new user of a new scheduler", (await farm.scheduler()).url, "cached");
  });

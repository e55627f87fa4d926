import { heading } from "../support/report.ts";
import { type Case, Farm } from "./support/farm.ts";
import { measureGrowth } from "./support/growth.ts";
import { numbered, Project } from "./support/projects.ts";
import { peakMiB } from "./support/usage.ts";

const LEVELS = 2;

/** Each target needs two of the level before. */
function layered(size: number): ReturnType<typeof numbered> {
  const width = size / LEVELS;
  return numbered(size, (i) => {
    const before = i - (i % width) - width;
    const needs = before < 0 ? [] : [i, i + 1].map((place) => `t${before + (place % width)}`);
    return { run: `true ${i}`, cacheable: true, dependsOn: needs };
  });
}

/** The worker does nothing, as starting commands would take most of the time and hide how the rest grows. */
export const targets: Case = async (bench, servers) => {
  heading(`Many targets in ${LEVELS} levels, an empty cache, and a worker that does nothing`);
  await measureGrowth("Targets", bench.runs, (size) =>
    Farm.during(bench, servers, async (farm) => {
      const [{ url, pid }] = await Promise.all([farm.scheduler(), farm.idleWorker()]);
      const built = await new Project(farm, layered(size)).build(url, "ran");
      return { ...built, schedulerMiB: peakMiB(pid) };
    }),
  );
};

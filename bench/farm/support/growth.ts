import { median } from "../../support/measure.ts";
import { duration, progress, ratio, table, verdict } from "../../support/report.ts";
import { type Built, count } from "./projects.ts";
import { mebibytes } from "./usage.ts";

const SIZES = [10_000, 100_000];
const MOST_TIMES = 12;
const MOST_SCHEDULER_MIB = 1024;

/** Prints how the time and the memory of a build grow from the one size to the other. */
export async function measureGrowth(
  what: string,
  runs: number,
  build: (size: number) => Promise<Built & { readonly schedulerMiB: number }>,
): Promise<void> {
  const goal = `At most ${MOST_TIMES} times, and a scheduler under 1 GiB`;
  const row = table(what, "Whole build", "Times the first", "Scheduler's peak", "Client's peak", goal);
  let first: number | undefined;
  for (const size of SIZES) {
    progress(`${count(size)} ${what.toLowerCase()}`);
    const builds = [];
    for (let run = 0; run < runs; run++) builds.push(await build(size));
    const ms = median(builds.map((one) => one.ms));
    const scheduler = Math.max(...builds.map((one) => one.schedulerMiB));
    const client = Math.max(...builds.map((one) => one.peakMiB));
    const outcome = first ? verdict(ms <= MOST_TIMES * first && scheduler < MOST_SCHEDULER_MIB) : "";
    first ??= ms;
    row(count(size), duration(ms), ratio(ms / first), mebibytes(scheduler), mebibytes(client), outcome);
  }
}

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { inTurn } from "../support/measure.ts";
import { duration, heading, table, verdict } from "../support/report.ts";
import { type Case, Farm } from "./support/farm.ts";
import { numbered, Project } from "./support/projects.ts";

const SIZES = [1, 4, 16];
/** The work grows with the farm. The same work for all would keep one worker busy for minutes. */
const ACTIONS_PER_WORKER = 10;
const TARGET_SHARE = 0.9;

async function sleepers(farm: Farm, url: string, size: number): Promise<number> {
  const word = randomUUID();
  const targets = numbered(size * ACTIONS_PER_WORKER, (i) => ({
    run: `sleep 1; echo ${i} ${word} > ${i}`,
    outputs: [String(i)],
  }));
  const { ms, workers } = await new Project(farm, targets).build(url, "ran");
  assert.equal(workers.size, size, "workers that took part");
  return ms;
}

export const workers: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    const { url } = await farm.scheduler();
    heading(`${ACTIONS_PER_WORKER} actions of one second for each worker, with one slot each`);
    const row = table(
      "Workers",
      "Whole build",
      "Actions a second",
      "Of linear",
      `At least ${100 * TARGET_SHARE}%`,
    );
    let [started, alone] = [0, 0];
    for (const size of SIZES) {
      await Promise.all(Array.from({ length: size - started }, () => farm.worker(1)));
      started = size;
      const [ms = NaN] = await inTurn(bench.runs, [() => sleepers(farm, url, size)]);
      alone ||= ms;
      const [rate, share] = [(size * ACTIONS_PER_WORKER * 1000) / ms, alone / ms];
      const outcome = size === 1 ? "" : verdict(share >= TARGET_SHARE);
      row(String(size), duration(ms), rate.toFixed(2), `${(100 * share).toFixed(1)}%`, outcome);
    }
  });

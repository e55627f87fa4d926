import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { chunksOf } from "../../core/blobs.ts";
import { inTurn, timed } from "../support/measure.ts";
import { heading, table, verdict } from "../support/report.ts";
import { addOldResults, OLD_RESULTS } from "./support/bucket.ts";
import { type Case, Farm, script } from "./support/farm.ts";
import { runEmptyActions } from "./support/graphs.ts";
import { count } from "./support/projects.ts";

const ACTIONS = 10_000;
const TARGET_RATE = 2000;

/** Jobs with a priority, as ours have, but with no data, and with nobody told of their end. */
async function throughBullMq(redisUrl: string): Promise<number> {
  const connection = new Redis(redisUrl);
  const bare = new Queue("bare", { connection });
  const jobs = Array.from({ length: ACTIONS }, () => ({ name: "job", data: {}, opts: { priority: 1 } }));
  try {
    const goal = (await bare.getCompletedCount()) + ACTIONS;
    return await timed(async () => {
      for (const chunk of chunksOf(jobs, 500)) await bare.addBulk(chunk);
      while ((await bare.getCompletedCount()) < goal) {
        assert.equal(await bare.getFailedCount(), 0);
        await sleep(20);
      }
    });
  } finally {
    await bare.close();
    connection.disconnect();
  }
}

export const queue: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    const [{ url }] = await Promise.all([
      farm.scheduler(),
      farm.idleWorker(),
      farm.start(script("bare-worker.ts"), "worker ready"),
    ]);
    const [ours = NaN, bare = NaN] = await inTurn(bench.runs, [
      () => runEmptyActions(url, ACTIONS),
      () => throughBullMq(servers.redisUrl),
    ]);
    await addOldResults(farm.storage);
    const [used = NaN] = await inTurn(bench.runs, [() => runEmptyActions(url, ACTIONS)]);

    const rate = (ms: number): number => (ACTIONS / ms) * 1000;
    const judged = (ms: number): string[] => [count(rate(ms)), verdict(rate(ms) >= TARGET_RATE)];
    heading(`${count(ACTIONS)} actions that miss the cache, and a worker that does nothing`);
    const row = table("Through", "A second", `At least ${count(TARGET_RATE)}`);
    row("Bare BullMQ", count(rate(bare)), "");
    row("The scheduler and BullMQ, from graph to events, with an empty bucket", ...judged(ours));
    row(`The same with ${count(OLD_RESULTS)} other results in the bucket`, ...judged(used));
  });

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { connectToFarm } from "../../backends/remote/index.ts";
import { chunksOf } from "../../core/blobs.ts";
import { blobOf } from "../../core/digest.ts";
import { stepOf } from "../../core/graph/fields.ts";
import type { Graph } from "../../core/graph/graph.ts";
import { inTurn, timed } from "../support/measure.ts";
import { heading, table, verdict } from "../support/report.ts";
import { addOldResults, OLD_RESULTS } from "./support/bucket.ts";
import { type Case, Farm, script } from "./support/farm.ts";
import { count } from "./support/projects.ts";

const ACTIONS = 10_000;
const TARGET_RATE = 2000;

function newGraph(): Graph {
  const word = randomUUID();
  const targets = Array.from({ length: ACTIONS }, (_, i) => ({
    ...{ name: `t${i}`, root: "", dir: "", inputs: [], outputs: [] },
    step: stepOf({ cacheable: true }, { kind: "command", argv: ["true", word, String(i)] }),
  }));
  return { sources: [], targets };
}

/** From the submission of a stored graph to its last event. */
async function throughScheduler(url: string): Promise<number> {
  const farm = connectToFarm({ url });
  const graph = blobOf(JSON.stringify(newGraph()));
  const id = randomUUID();
  let ran = 0;
  try {
    await farm.blobs.write([graph]);
    const ms = await timed(async () => {
      await farm.builds.submit({
        id,
        project: "bench",
        graph: graph.digest,
        keepGoing: false,
        force: false,
        ran: [],
      });
      for await (const events of farm.builds.watch(id, 0, new AbortController().signal))
        ran += events.filter((event) => event.type === "finished" && event.status === "ran").length;
    });
    assert.equal(ran, ACTIONS);
    return ms;
  } finally {
    farm.close();
  }
}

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
      () => throughScheduler(url),
      () => throughBullMq(servers.redisUrl),
    ]);
    await addOldResults(farm.storage);
    const [used = NaN] = await inTurn(bench.runs, [() => throughScheduler(url)]);

    const rate = (ms: number): number => (ACTIONS / ms) * 1000;
    const judged = (ms: number): string[] => [count(rate(ms)), verdict(rate(ms) >= TARGET_RATE)];
    heading(`${count(ACTIONS)} actions that miss the cache, and a worker that does nothing`);
    const row = table("Through", "A second", `At least ${count(TARGET_RATE)}`);
    row("Bare BullMQ", count(rate(bare)), "");
    row("The scheduler and BullMQ, from graph to events, with an empty bucket", ...judged(ours));
    row(`The same with ${count(OLD_RESULTS)} other results in the bucket`, ...judged(used));
  });

import { appendFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import pino from "pino";
import { openDistributedBackend } from "../../../backends/distributed/index.ts";
import type { Outcome } from "../../../core/backend.ts";
import { DEFAULT_POOL } from "../../../core/platform.ts";

/*
 * A process with workers that take tasks as `bygg worker` does, each on connections of its own, but only sleep and store
 * nothing. It is given their number, the slots of each, how long a task takes, and a file for the times of their starts.
 */

const [count = 1, slots = 1, ms = 0] = process.argv.slice(2, 5).map(Number);
const [starts, { env }, logger] = [process.argv[5], process, pino()];

async function join(worker: string): Promise<void> {
  const { queue, pools } = await openDistributedBackend({
    redisUrl: env.BYGG_REDIS ?? "",
    s3Url: env.BYGG_S3 ?? "",
    env,
    logger,
  });
  let busy = 0;
  async function run(): Promise<Outcome> {
    if (starts) appendFileSync(starts, `${Date.now()}\n`);
    busy++;
    if (ms > 0) await sleep(ms);
    busy--;
    return { kind: "ok", cached: false, result: { outputs: [], exitCode: 0, worker } };
  }
  await queue.consume({ pool: DEFAULT_POOL, worker, slots, run });
  await pools.join({
    pool: DEFAULT_POOL,
    worker,
    load: () => ({ slots, busy }),
    report: async (probes) => ({
      properties: { OSFamily: "linux", ISA: "x86-64" },
      programs: Object.fromEntries(probes.map((probe) => [probe, "any"])),
    }),
  });
}

for (let i = 0; i < count; i++) await join(`${process.pid}-${i}`);
logger.info("worker ready");

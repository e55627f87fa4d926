import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";
import { heading, table, verdict } from "../support/report.ts";
import { type Case, Farm } from "./support/farm.ts";
import { countersOf } from "./support/redis.ts";
import { mebibytes, peakMiB } from "./support/usage.ts";

const [WORKERS, SECONDS] = [16, 24];
const MOST_COMMANDS = 3;

/** What a worker costs the farm just by being there. */
export const idle: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    const s3 = await farm.countS3();
    const redis = new Redis(servers.redisUrl);
    try {
      const empty = await countersOf(redis);
      const workers = await Promise.all(Array.from({ length: WORKERS }, () => farm.worker(1)));
      const before = await countersOf(redis);
      s3.take();
      await sleep(SECONDS * 1000);
      const after = await countersOf(redis);
      const requests = [...s3.take().values()].reduce((sum, n) => sum + n, 0);
      const rate = (total: number): string => (total / WORKERS / SECONDS).toFixed(2);
      const grown = (name: string): number => after(name) - before(name);

      heading(`An idle worker, as one of ${WORKERS} over ${SECONDS} s (one run)`);
      const row = table("For each worker", "");
      row(
        "Connections to Redis",
        ((after("connected_clients") - empty("connected_clients")) / WORKERS).toFixed(1),
      );
      const commands = rate(grown("total_commands_processed"));
      row(
        "Redis commands a second",
        `${commands}; at most ${MOST_COMMANDS}: ${verdict(Number(commands) <= MOST_COMMANDS)}`,
      );
      row("CPU ms in Redis a second", rate(1000 * (grown("used_cpu_sys") + grown("used_cpu_user"))));
      row("S3 requests a second", rate(requests));
      row("Its own memory", mebibytes(Math.max(...workers.map(peakMiB))));
    } finally {
      redis.disconnect();
    }
  });

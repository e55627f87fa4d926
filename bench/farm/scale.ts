import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";
import { heading, table, verdict } from "../support/report.ts";
import { addOldResults } from "./support/bucket.ts";
import { type Case, Farm } from "./support/farm.ts";
import { runEmptyActions } from "./support/graphs.ts";
import { count } from "./support/projects.ts";
import { countersOf } from "./support/redis.ts";
import { cpuMs } from "./support/usage.ts";

const [PROCESSES, WORKERS, SLOTS] = [2, 500, 4];
const [ACTION_MS, ROUNDS, IDLE_SECONDS] = [5000, 7, 16];
const LEAST_BUSY = 0.9;

/** Simulated workers on the real queue, and one build that has work for all of their slots. */
export const scale: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    await addOldResults(farm.storage);
    const [scheduler, file] = [await farm.scheduler(), join(farm.folder("starts"), "starts")];
    const each = [WORKERS / PROCESSES, SLOTS, ACTION_MS, file];
    await Promise.all(Array.from({ length: PROCESSES }, () => farm.sleepingWorkers(...each)));
    const redis = new Redis(servers.redisUrl);
    farm.own({ close: () => redis.disconnect() });
    async function spentOn(
      work: () => Promise<unknown>,
    ): Promise<Record<"commands" | "redisMs" | "schedulerMs", number>> {
      const [before, start] = [await countersOf(redis), cpuMs(scheduler.pid)];
      await work();
      const after = await countersOf(redis);
      const grown = (name: string): number => after(name) - before(name);
      const redisMs = 1000 * (grown("used_cpu_sys") + grown("used_cpu_user"));
      return {
        commands: grown("total_commands_processed"),
        redisMs,
        schedulerMs: cpuMs(scheduler.pid) - start,
      };
    }
    const actions = ROUNDS * WORKERS * SLOTS;
    const idle = await spentOn(() => sleep(IDLE_SECONDS * 1000));
    const busy = await spentOn(() => runEmptyActions(scheduler.url, actions));

    // From the first start to the last, there was always an action for each free slot.
    const starts = fs
      .readFileSync(file, "utf8")
      .trim()
      .split("\n")
      .map(Number)
      .sort((a, b) => a - b);
    const [first = NaN, last = NaN] = [starts[0], starts.at(-1)];
    const worked = starts.reduce((sum, start) => sum + Math.min(ACTION_MS, last - start), 0);
    const share = worked / ((last - first) * WORKERS * SLOTS);

    heading(
      `${WORKERS} simulated workers with ${SLOTS} slots, and ${count(actions)} actions of ${ACTION_MS / 1000} s (one run)`,
    );
    const row = table("Figure", "Measured", "Aim");
    row(
      "Slots that were busy",
      `${(100 * share).toFixed(1)}%`,
      `${100 * LEAST_BUSY}%: ${verdict(share >= LEAST_BUSY)}`,
    );
    row(
      "Redis commands a second, for an idle worker",
      (idle.commands / WORKERS / IDLE_SECONDS).toFixed(2),
      "",
    );
    row(
      "CPU ms in Redis a second, for an idle worker",
      (idle.redisMs / WORKERS / IDLE_SECONDS).toFixed(3),
      "",
    );
    row("Redis commands for an action, with all upkeep", (busy.commands / actions).toFixed(1), "");
    row("CPU ms in Redis for an action", (busy.redisMs / actions).toFixed(3), "");
    row("CPU ms in the scheduler for an action", (busy.schedulerMs / actions).toFixed(3), "");
  });

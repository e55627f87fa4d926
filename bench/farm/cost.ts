import { availableParallelism } from "node:os";
import { Redis } from "ioredis";
import { median } from "../support/measure.ts";
import { heading, table, verdict } from "../support/report.ts";
import { addOldResults, OLD_RESULTS } from "./support/bucket.ts";
import { type Case, Farm } from "./support/farm.ts";
import { count, Project, trivialCommands } from "./support/projects.ts";
import { countersOf } from "./support/redis.ts";
import { cpuMs, cpuMsOfChildren, cpuMsOfGroup } from "./support/usage.ts";

const ACTIONS = 2000;
const COMMANDS = "Redis commands, with those inside scripts";
const MOST_COMMANDS = 40;

type Totals = Map<string, number>;

async function totalsOfRedis(redis: Redis): Promise<[string, number][]> {
  const field = await countersOf(redis);
  return [
    ["CPU ms in Redis", 1000 * (field("used_cpu_sys") + field("used_cpu_user"))],
    [COMMANDS, field("total_commands_processed")],
    ["Redis scripts", field("cmdstat_evalsha:calls") + field("cmdstat_eval:calls")],
    ["Bytes to Redis", field("total_net_input_bytes")],
    ["Bytes from Redis", field("total_net_output_bytes")],
    ["Bytes of Redis's memory still held afterwards", field("used_memory")],
  ];
}

/** Outputs are not downloaded, so this is the farm's own part. */
export const cost: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    await addOldResults(farm.storage);
    const s3 = await farm.countS3();
    const [scheduler, worker] = await Promise.all([
      farm.scheduler(),
      farm.worker(4 * availableParallelism()),
    ]);
    const redis = new Redis(servers.redisUrl);
    const totals = async (): Promise<Totals> =>
      new Map([
        ["CPU ms in the scheduler", cpuMs(scheduler.pid)],
        ["CPU ms in the worker", cpuMs(worker)],
        ["CPU ms in starting and running the command", cpuMsOfChildren(worker)],
        ["CPU ms in the S3 server", cpuMsOfGroup(servers.groups.s3)],
        ...(await totalsOfRedis(redis)),
      ]);
    const spentOn = async (project: Project, status: "ran" | "cached"): Promise<Totals> => {
      const before = await totals();
      s3.take();
      await project.build(scheduler.url, status, "--download", "none");
      const spent = [...(await totals())].map(
        ([name, total]) => [name, total - (before.get(name) ?? 0)] as const,
      );
      return new Map([...spent, ...[...s3.take()].map(([kind, n]) => [`S3 ${kind}`, n] as const)]);
    };

    const [misses, hits]: [Totals[], Totals[]] = [[], []];
    try {
      // New processes spend much of their time compiling.
      await spentOn(new Project(farm, trivialCommands(ACTIONS / 2).targets), "ran");
      for (let run = 0; run < bench.runs; run++) {
        const project = new Project(farm, trivialCommands(ACTIONS).targets);
        misses.push(await spentOn(project, "ran"));
        hits.push(await spentOn(project, "cached"));
      }
    } finally {
      redis.disconnect();
    }

    heading(
      `The cost of one trivial action, in a build of ${count(ACTIONS)} on a bucket with ${count(OLD_RESULTS)} other results`,
    );
    const row = table("For each action", "That runs", "That is cached");
    for (const name of new Set([...misses, ...hits].flatMap((spent) => [...spent.keys()]))) {
      const each = [misses, hits].map((runs) => median(runs.map((spent) => spent.get(name) ?? 0)) / ACTIONS);
      row(name, ...each.map((value) => (Math.abs(value) >= 100 ? count(value) : value.toFixed(3))));
    }
    const commands = median(misses.map((spent) => spent.get(COMMANDS) ?? NaN)) / ACTIONS;
    console.log(
      `\nAt most ${MOST_COMMANDS} commands for an action that runs: ${verdict(commands <= MOST_COMMANDS)}`,
    );
  });

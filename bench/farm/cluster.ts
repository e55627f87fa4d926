import { availableParallelism } from "node:os";
import { startCluster } from "../../test/support/servers/redis-groups.ts";
import { heading, table, verdict } from "../support/report.ts";
import { addOldResults } from "./support/bucket.ts";
import { type Case, Farm } from "./support/farm.ts";
import { count, Project, trivialCommands } from "./support/projects.ts";

const ACTIONS = 1000;
const MOST_SHARE = 0.45;

/** How one pool's commands are spread over a Redis cluster of three primaries. */
export const cluster: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    const redis = await startCluster();
    farm.own({ close: () => redis.stop() });
    farm.storage = { ...farm.storage, redisUrl: redis.url };
    await addOldResults(farm.storage);
    const slots = 2 * availableParallelism();
    const [{ url }] = await Promise.all([farm.scheduler(), farm.worker(slots), farm.worker(slots)]);
    const commands = (): Promise<number[]> =>
      Promise.all(
        redis.nodes.map(async (node) =>
          Number(/total_commands_processed:(\d+)/.exec(String(await node.call("INFO")))?.[1]),
        ),
      );
    const before = await commands();
    await new Project(farm, trivialCommands(ACTIONS).targets).build(url, "ran");
    const grown = (await commands()).map((total, i) => total - (before[i] ?? NaN));
    const total = grown.reduce((sum, some) => sum + some, 0);

    heading(`${count(ACTIONS)} trivial actions on one pool, in a Redis cluster of three (one run)`);
    const row = table(
      "Each node's share of the commands",
      "Commands for an action",
      `At most ${100 * MOST_SHARE}%`,
    );
    const shares = grown.map((some) => `${Math.round((100 * some) / total)}%`);
    row(shares.join(", "), count(total / ACTIONS), verdict(Math.max(...grown) / total <= MOST_SHARE));
  });

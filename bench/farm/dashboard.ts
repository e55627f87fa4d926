import { openDistributedBackend } from "../../backends/distributed/index.ts";
import { silent } from "../../test/backends/rig.ts";
import { seedHistory } from "../../test/support/history.ts";
import { BYGG, median, timed } from "../support/measure.ts";
import { duration, heading, ratio, table, verdict } from "../support/report.ts";
import { type Case, Farm } from "./support/farm.ts";
import { mebibytes, peakMiB } from "./support/usage.ts";

const BUILDS = 50_000;
const MOST_MS = 1000;
const PAGES = {
  "The list": "builds?limit=50",
  "The list, filtered": "builds?limit=50&project=shop&branch=topic/3&status=failed",
  "The page of a project with 45,000 builds": "project?name=shop",
};

/** How quickly the dashboard answers with a full history. The peer is a request that reads nothing. */
export const dashboard: Case = (bench, servers) =>
  Farm.during(bench, servers, async (farm) => {
    const backend = await openDistributedBackend({ ...farm.storage, logger: silent });
    await seedHistory(backend, BUILDS).finally(() => backend.close());
    heading(`The dashboard with ${BUILDS.toLocaleString("en")} builds on record (median of ${bench.runs})`);
    const row = table("Request", "A new scheduler's first", "Later ones", "Over an empty request", "Memory");
    for (const [name, path] of Object.entries(PAGES)) {
      const [first, later, empty, memory] = [[], [], [], []] as number[][];
      for (let run = 0; run < bench.runs; run++) {
        const { pid, line } = await farm.start(
          [...BYGG, "serve", "--port", "0", "--http-port", "0"],
          "farm ready",
        );
        const get = (what: string): Promise<number> =>
          timed(async () => {
            const response = await fetch(`http://127.0.0.1:${JSON.parse(line).httpPort}/api/${what}`);
            if (!response.ok) throw new Error(await response.text());
            await response.json();
          });
        await get("viewer");
        empty.push(await get("viewer"));
        first.push(await get(path));
        later.push(await get(path));
        memory.push(peakMiB(pid));
        process.kill(pid);
      }
      const shown = (times: number[]): string =>
        `${duration(median(times))}, ${verdict(median(times) <= MOST_MS)}`;
      row(name, shown(first), shown(later), ratio(median(later) / median(empty)), mebibytes(median(memory)));
    }
  });

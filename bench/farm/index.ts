import { startServers } from "../../test/support/servers/start.ts";
import type { CaseOf } from "../support/names.ts";
import { progress } from "../support/report.ts";
import type { Suite } from "../support/suite.ts";
import { blob } from "./blob.ts";
import { cached } from "./cached.ts";
import { chain } from "./chain.ts";
import { cost } from "./cost.ts";
import { distance } from "./distance.ts";
import { files } from "./files.ts";
import { idle } from "./idle.ts";
import { queue } from "./queue.ts";
import type { Case } from "./support/farm.ts";
import { targets } from "./targets.ts";
import { workers } from "./workers.ts";

const CASES: Record<CaseOf<"farm">, Case> = {
  chain,
  distance,
  queue,
  cached,
  workers,
  targets,
  files,
  blob,
  cost,
  idle,
};

/** Each case gets servers of its own, so that none is slowed by what an earlier one stored. */
export const measure: Suite = async (bench) => {
  for (const [name, measureCase] of Object.entries(CASES)) {
    if (!bench.wants(name)) continue;
    progress(`farm: ${name}`);
    const servers = await startServers();
    await measureCase(bench, servers).finally(() => servers.stop());
  }
};

import type { CaseOf } from "../support/names.ts";
import { blob } from "./blob.ts";
import { bucket } from "./bucket.ts";
import { cached } from "./cached.ts";
import { chain } from "./chain.ts";
import { cluster } from "./cluster.ts";
import { cost } from "./cost.ts";
import { dashboard } from "./dashboard.ts";
import { distance } from "./distance.ts";
import { files } from "./files.ts";
import { idle } from "./idle.ts";
import { queue } from "./queue.ts";
import { recovery } from "./recovery.ts";
import { scale } from "./scale.ts";
import { spreading } from "./spreading.ts";
import { type Case, suiteOf } from "./support/farm.ts";
import { targets } from "./targets.ts";
import { workers } from "./workers.ts";

const CASES: Record<CaseOf<"farm">, Case> = {
  chain,
  distance,
  queue,
  cached,
  workers,
  spreading,
  targets,
  files,
  blob,
  cost,
  idle,
  recovery,
  bucket,
  cluster,
  scale,
  dashboard,
};

export const measure = suiteOf(CASES);

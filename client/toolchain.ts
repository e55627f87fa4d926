import { join } from "node:path";
import { FORMAT_VERSION, type PoolReport } from "../core/backend.ts";
import type { Toolchain } from "../core/builds.ts";
import { DEFAULT_POOL, toolchainHashOf } from "../core/platform.ts";
import { Hasher } from "../files/hasher.ts";
import { Host } from "../workers/host/host.ts";
import { hostEnvironment } from "./environment.ts";
import type { FarmChoice } from "./farm-choice.ts";

/** The reports of the farm's pools, obtained without loading gRPC and without starting the embedded farm. */
export async function describePools(
  farm: FarmChoice,
  probes: readonly string[],
  home: string,
): Promise<PoolReport[] | undefined> {
  if (farm.remote) {
    const { quickSurvey } = await import("../backends/remote/quick-survey.ts");
    return quickSurvey(farm.remote, { probes });
  }
  const hasher = new Hasher(probes.length > 0 ? join(home, FORMAT_VERSION, "programs.json") : undefined);
  const host = new Host({ environment: farm.caller.environment, pool: DEFAULT_POOL, hasher });
  return [{ ...host.report(probes), pool: DEFAULT_POOL, worker: "" }];
}

export async function hasToolchain(
  farm: FarmChoice,
  { probes, stamp, jdks }: Toolchain,
  home: string,
): Promise<boolean> {
  const reports = await describePools(
    farm.remote ? farm : { caller: { environment: hostEnvironment(jdks) } },
    probes,
    home,
  );
  return reports !== undefined && toolchainHashOf(reports, probes) === stamp;
}

import type { TargetFinished, Toolchain } from "../core/builds.ts";
import type { MachineReads } from "../core/offer/read-set.ts";
import type { TestCounts } from "../core/report.ts";
import type { WrittenOutput } from "./deliver/output-verifier.ts";

/** What is stored of a successful build, so that its result can be reported again. */
export interface StoredResults {
  readonly toolchain: Toolchain;
  readonly targets: readonly (readonly [name: string, worker: string | null, tests?: TestCounts | null])[];
}

/** A successful build, with all that its result rests on beyond its graph. */
export interface LastBuild extends StoredResults {
  readonly outputs: readonly WrittenOutput[];
  /** The outputs of other builds that this one might have deleted as stale, and did not. */
  readonly spared: readonly string[];
  readonly machine: MachineReads;
}

export function resultsOf({ targets }: StoredResults): TargetFinished[] {
  return targets.map(([target, worker, tests]) => ({
    type: "finished",
    target,
    status: "cached",
    worker: worker ?? undefined,
    ms: 0,
    report: tests ? { tests } : undefined,
  }));
}

import type { TargetFinished, Toolchain } from "../core/builds.ts";
import type { TestCounts } from "../core/report.ts";

/** What is stored of a successful build, so that its result can be reported again. */
export interface Ended {
  readonly toolchain: Toolchain;
  readonly targets: readonly (readonly [name: string, worker: string | null, tests?: TestCounts | null])[];
}

export function endedWith(results: readonly TargetFinished[], toolchain: Toolchain): Ended {
  return {
    toolchain,
    targets: results.map(({ target, worker, report }) => [target, worker ?? null, report?.tests]),
  };
}

export function resultsOf({ targets }: Ended): TargetFinished[] {
  return targets.map(([target, worker, tests]) => ({
    type: "finished",
    target,
    status: "cached",
    worker: worker ?? undefined,
    ms: 0,
    report: tests ? { tests } : undefined,
  }));
}

import type { Outcome } from "../../core/backend.ts";
import type { BuildEvent, TargetFinished } from "../../core/builds.ts";
import { messageOf, UsageError } from "../../core/errors.ts";
import { type Failure, farmFailureOf, StepError } from "../../core/failure.ts";
import type { Harvest } from "../../core/graph/harvest.ts";
import { type Placement, PROPERTY } from "../../core/platform.ts";
import type { ActionResult } from "../../core/reapi/result.ts";
import type { Formed } from "./attempts.ts";
import type { Node, StepNode } from "./dataflow.ts";

/* What a build tells its watchers of a step that has ended. */

export type Details = Omit<TargetFinished, "type" | "target" | "status" | "ms"> & { readonly ms?: number };

export function finishedEvent(
  node: Node,
  status: TargetFinished["status"],
  details: Details,
): TargetFinished {
  let origin = node.parent;
  while (origin?.parent) origin = origin.parent;
  const { name, step } = node.target;
  const volatile =
    step?.cacheable === false ||
    details.report?.volatile ||
    details.observed?.uncached !== undefined ||
    undefined;
  return {
    type: "finished",
    target: name,
    status,
    ms: 0,
    at: Date.now(),
    addedBy: origin?.target.name,
    volatile,
    ...details,
  };
}

/** Of a success. */
export function detailsOf(
  { target, parent }: StepNode,
  reaped: Harvest,
  { result, observed }: Extract<Outcome, { kind: "ok" }>,
): Details {
  const outputs = target.intermediate && !target.reported ? [] : reaped.outputs;
  const declared = new Set(parent ? [] : target.outputs);
  const attached = outputs.map(({ path }) => path).filter((path) => !declared.has(path));
  const { report } = reaped;
  const isUnstored = !target.step.local && (!target.step.cacheable || report?.volatile || observed?.uncached);
  const hidden = outputs === reaped.outputs ? undefined : reaped.outputs;
  return {
    outputs,
    attached,
    hidden,
    values: reaped.values,
    adds: reaped.adds,
    report,
    result: isUnstored ? result : undefined,
  };
}

export function savingOf({ times }: ActionResult): number | undefined {
  return times && Math.max(0, times.exited - times.taken);
}

/** Names each platform once, as most steps share one. */
export class Platforms {
  private readonly numbers = new Map<Placement, number>();

  constructor(private readonly emit: (event: BuildEvent) => void) {}

  describe({ action, placement, force }: Formed): Details {
    const { platform, report } = placement;
    if (!this.numbers.has(placement)) {
      this.numbers.set(placement, this.numbers.size);
      this.emit({
        type: "placed",
        platform,
        jdk: PROPERTY.jdk in platform ? report.properties[PROPERTY.jdkVersion] : undefined,
      });
    }
    return { action: action.digest, platform: this.numbers.get(placement), forced: force || undefined };
  }
}

export function failureOf(error: unknown): Failure {
  const own = error instanceof StepError || error instanceof UsageError;
  return own ? { kind: "step", message: messageOf(error) } : farmFailureOf(error);
}

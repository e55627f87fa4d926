import type { Outcome } from "../../core/backend.ts";
import type { BuildEvent, TargetFinished } from "../../core/builds.ts";
import { messageOf, UsageError } from "../../core/errors.ts";
import { type Failure, farmFailureOf, StepError } from "../../core/failure.ts";
import type { LoadedProducts } from "../../core/graph/products.ts";
import { jdksOf } from "../../core/jdks.ts";
import { type Placement, PROPERTY } from "../../core/platform.ts";
import type { StepNode, TargetNode } from "./dataflow.ts";
import type { FormedStep } from "./formed-step.ts";

/* What a build tells its watchers of a step that has ended. */

export type StepDetails = Omit<TargetFinished, "type" | "target" | "status" | "ms"> & {
  readonly ms?: number;
};

export function finishedEvent(
  node: TargetNode,
  status: TargetFinished["status"],
  details: StepDetails,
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

/** The details of a step that has succeeded. */
export function detailsOf(
  { target, parent }: StepNode,
  products: LoadedProducts,
  { result, observed }: Extract<Outcome, { kind: "ok" }>,
): StepDetails {
  const outputs = target.intermediate && !target.reported ? [] : products.outputs;
  const declared = new Set(parent ? [] : target.outputs);
  const attached = outputs.map(({ path }) => path).filter((path) => !declared.has(path));
  const { values, adds, report } = products;
  const isUnstored = !target.step.local && (!target.step.cacheable || report?.volatile || observed?.uncached);
  const hidden = outputs === products.outputs ? undefined : products.outputs;
  return { outputs, attached, hidden, values, adds, report, result: isUnstored ? result : undefined };
}

/** Names each platform once, as most steps share one. */
export class PlatformTable {
  private readonly numbers = new Map<Placement, number>();

  constructor(private readonly emit: (event: BuildEvent) => void) {}

  describe({ action, placement, force }: FormedStep): StepDetails {
    const { platform, report } = placement;
    if (!this.numbers.has(placement)) {
      this.numbers.set(placement, this.numbers.size);
      const jdk = jdksOf(report).find(({ identity }) => identity === platform[PROPERTY.jdk])?.version;
      this.emit({ type: "placed", platform, jdk });
    }
    return { action: action.digest, platform: this.numbers.get(placement), forced: force || undefined };
  }
}

export function failureOf(error: unknown): Failure {
  const own = error instanceof StepError || error instanceof UsageError;
  return own ? { kind: "step", message: messageOf(error) } : farmFailureOf(error);
}

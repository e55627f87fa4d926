import { compareVersions } from "../version.ts";
import { projectPath } from "../job/virtual.ts";
import type { Read } from "../../core/offer/messages.ts";
import { Draft, type StepOptions } from "../lifecycle/draft.ts";
import { Declined } from "../lifecycle/expressions.ts";
import { type Goal, labelOf } from "../lifecycle/goals.ts";
import type { Layer, ModulePlan } from "../lifecycle/module-plan.ts";
import type { Parameters } from "../lifecycle/parameters.ts";

export interface Execution {
  readonly plan: ModulePlan;
  readonly goal: Goal;
  readonly parameters: Parameters;
  /** What the rule has taken from the project's files. If an earlier step changes an answer, the goal is delegated. */
  readonly premises: Read[];
}

/**
 * Does a goal's work without its plugin. It first reads the parameters, and throws `Declined` if it is not
 * sure to do as the plugin would. It then returns why there is nothing to do, or the function that adds
 * its steps. That is called only if every parameter which is set has been read, and must not decline.
 */
export type Native = (execution: Execution) => Promise<string | (() => Promise<void>)>;

/** Declines a plugin that is older or newer than those that the rule has been compared with. */
export function requireVersion({ goal }: Execution, from: string, below: string): void {
  const { version } = goal.gav;
  if (compareVersions(version, from) < 0 || compareVersions(version, below) >= 0)
    throw new Declined(`the native rule follows its plugin from ${from} up to ${below}`);
}

export function isAtLeast({ goal }: Execution, version: string): boolean {
  return compareVersions(goal.gav.version, version) >= 0;
}

/** The draft of a native step. */
export class NativeDraft extends Draft {
  constructor(private readonly execution: Execution) {
    super(execution.plan);
  }

  /** `step` is the plain name, such as `compile`. */
  add(
    step: string,
    made: Pick<StepOptions, "rule" | "options" | "step" | "job">,
    layer: Omit<Layer, "target" | "stage">,
  ): void {
    const { plan, goal, parameters } = this.execution;
    const name = plan.claimName(step, goal.id);
    this.finish(
      {
        ...made,
        name,
        label: labelOf(goal),
        job: {
          ...made.job,
          assumes: Object.fromEntries(parameters.assumed),
          revision: plan.choiceOn(goal, "delegate"),
        },
      },
      { ...layer, stage: goal.stage },
    );
  }
}

/** For a premise about a virtual path. */
export function readAt(question: string, virtual: string): Read[] {
  const path = projectPath(virtual);
  return path === undefined ? [] : [`${question} ${path}`];
}

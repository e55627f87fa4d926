import type { Read } from "../../core/offer/messages.ts";
import { projectPath } from "../job/virtual.ts";
import { Declined } from "../lifecycle/expressions.ts";
import { type Goal, textsIn } from "../lifecycle/goals.ts";
import type { ModulePlan } from "../lifecycle/module-plan.ts";
import type { Parameters } from "../lifecycle/parameters.ts";
import type { StepSpec } from "../lifecycle/step-spec.ts";

/** What a native rule is given: one goal, its parameters, and a read-only view of its module's plan so far. */
export interface GoalExecution {
  readonly plan: ModulePlan;
  readonly goal: Goal;
  readonly parameters: Parameters;
  /** All of the module's goals in this build, in their order. */
  readonly goals: readonly Goal[];
}

/** `reliesOn` is what the rule has read of the project. If an earlier step changes any of it, the goal is delegated. */
export type GoalPlan =
  | { readonly kind: "declined"; readonly reason: string }
  | { readonly kind: "nothing"; readonly reason: string; readonly reliesOn?: readonly Read[] }
  | {
      readonly kind: "steps";
      readonly steps: readonly StepSpec[];
      /** The client deletes the module's build folder before the build. */
      readonly cleans?: boolean;
      /** The next goal, if the last of these steps does its work too. */
      readonly covers?: Goal;
      readonly reliesOn?: readonly Read[];
    };

/**
 * Plans a goal's work without its plugin. It must decline whenever it is not sure to do as the plugin would, and the
 * real plugin then runs. Its helpers may throw `Declined` to the same end. Its steps are used only if it has read or
 * ignored every parameter that is set.
 */
export type GoalPlanner = (execution: GoalExecution) => Promise<GoalPlan>;

export function declined(reason: string): GoalPlan {
  return { kind: "declined", reason };
}

export function nothingToDo(reason: string, reliesOn?: readonly Read[]): GoalPlan {
  return { kind: "nothing", reason, reliesOn };
}

/**
 * Declines if a parameter is set that the rule has not read, or if an earlier plugin may set a property that it has
 * read. This is checked after every rule. One that downloads files calls it first, so as not to fetch them in vain.
 */
export function checkParameters({ plan, parameters }: GoalExecution, hasSteps = true): void {
  if (hasSteps) parameters.assertAllRead();
  const isAssumed = (text: string): boolean => parameters.assumed.has(text) && /[.A-Z]/.test(text);
  for (const { goal } of plan.delegated) {
    const name = textsIn(goal.configuration).find(isAssumed);
    if (name) throw new Declined(`${goal.name} may set \${${name}}`);
  }
}

/** An entry for `reliesOn` that asks `question` about a virtual path. There is none for a path outside the project. */
export function readAt(question: string, virtual: string): Read[] {
  const path = projectPath(virtual);
  return path === undefined ? [] : [`${question} ${path}`];
}

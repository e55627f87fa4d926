import { unlessThrown } from "../../../core/errors.ts";
import { toolchainsChoiceOf } from "../../job/job.ts";
import { toolchainHome } from "../../job/virtual.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import type { Goal } from "../../lifecycle/goals.ts";
import type { ModulePlan } from "../../lifecycle/module-plan.ts";
import { Parameters } from "../../lifecycle/parameters.ts";
import {
  type ChosenJdk,
  requirementsIn,
  sharedToolchainOf,
  toolchainsFor,
  type UsableToolchain,
} from "../../toolchains/choose.ts";
import type { DelegateOptions, GivenToolchain } from "./options.ts";

/**
 * The toolchains that a step's plugins get. Each JDK is in the step's key, so a step has only those that it is expected to
 * use. If it has none and asks, it is planned again with all.
 */
export function toolchainsOf(
  plan: ModulePlan,
  goals: readonly Goal[],
  isLocal: boolean,
): Pick<DelegateOptions, "toolchains" | "toolchain"> & { readonly jdks: readonly ChosenJdk[] } {
  const jdks: ChosenJdk[] = [];
  const give = ({ jdk, ...toolchain }: UsableToolchain): GivenToolchain => {
    if (!jdk) return toolchain;
    return {
      ...toolchain,
      configuration: { jdkHome: isLocal ? jdk.home : toolchainHome(jdks.push(jdk) - 1) },
    };
  };
  const shared = sharedToolchainOf(plan);
  return { toolchain: shared && give(shared), toolchains: expectedBy(plan, goals, isLocal)?.map(give), jdks };
}

function expectedBy(
  plan: ModulePlan,
  goals: readonly Goal[],
  isLocal: boolean,
): UsableToolchain[] | undefined {
  const asking = goals
    .map((goal) => new Parameters(goal, plan.scope, plan.delegated.length > 0))
    .filter((parameters) => parameters.element("jdkToolchain"));
  const [only] = goals.length === 1 ? asking : [];
  const requirements = only && unlessThrown(Declined, () => requirementsIn(only));
  if (requirements) return toolchainsFor(plan, requirements).slice(0, 1);
  // Nobody observes a local step, so it cannot be planned again.
  const hasAll = isLocal || asking.length > 0 || plan.context.revisions.has(toolchainsChoiceOf(plan.id));
  const all = hasAll ? toolchainsFor(plan) : [];
  return all.length > 0 ? all : undefined;
}

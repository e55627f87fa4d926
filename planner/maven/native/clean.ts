import { gaOf } from "../artifact.ts";
import { Declined } from "../lifecycle/expressions.ts";
import { type Native, NativeDraft, readAt } from "./rule.ts";

/**
 * The client deletes the build folder before anything runs. Maven does so only when the module's turn comes, which needs
 * a step if an earlier module turns out to write there.
 */
export const clean: Native = async (execution) => {
  const { plan, goal, parameters } = execution;
  if (goal.stage >= 0) throw new Declined("it runs in the middle of the build");
  if (parameters.flag("skip")) return "it is skipped";
  parameters.ignore("verbose", "failOnError", "retryOnError", "fast", "fastDir", "fastMode", "force");
  return async () => {
    const { directory } = plan.folders;
    plan.cleans.push(directory);
    const choice = `clean ${gaOf(plan.module.gav)}`;
    if (plan.site.stage < 0) return;
    if (!plan.site.revisions.has(choice))
      return void plan.guards.push({
        reads: readAt("kind", directory),
        until: 0,
        choice,
        reason: `an earlier module writes in the build folder of ${plan.name}`,
      });
    new NativeDraft(execution).add(
      "clean",
      { rule: "clean", options: {} },
      { kind: "main", sets: [], keepsClasses: true },
    );
  };
};

import { defaultFoldersOf } from "../../lifecycle/cleaning.ts";
import { isCleanStage } from "../../lifecycle/phases.ts";
import { declined, type GoalPlanner, nothingToDo } from "../planning.ts";

/** The client deletes the build folder before anything runs. */
export const planClean: GoalPlanner = async ({ plan, goal, parameters }) => {
  if (!isCleanStage(goal.stage)) return declined("it runs in the middle of the build");
  if (parameters.flag("skip")) return nothingToDo("it is skipped");
  if (plan.context.delegatesCleaning)
    return declined("other goals of the clean phases may need the build folders");
  if (defaultFoldersOf(plan).length > 1) return declined("the module writes outside its build folder");
  parameters.ignore("verbose", "failOnError", "retryOnError", "fast", "fastDir", "fastMode", "force");
  return { kind: "steps", steps: [], cleans: true };
};

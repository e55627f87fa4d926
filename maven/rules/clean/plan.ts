import { defaultFoldersOf } from "../../lifecycle/cleaning.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import type { Native } from "../planning.ts";

/** The client deletes the build folder before anything runs. */
export const clean: Native = async ({ plan, goal, parameters }) => {
  if (goal.stage >= 0) throw new Declined("it runs in the middle of the build");
  if (parameters.flag("skip")) return "it is skipped";
  if (plan.site.cleansInTurn)
    throw new Declined("other goals of the clean phases may need the build folders");
  if (defaultFoldersOf(plan).length > 1) throw new Declined("the module writes outside its build folder");
  parameters.ignore("verbose", "failOnError", "retryOnError", "fast", "fastDir", "fastMode", "force");
  return async () => void plan.cleans.push(plan.folders.directory);
};

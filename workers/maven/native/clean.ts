import { removeTree } from "../../../files/system.ts";
import type { Rule } from "../rule.ts";

/** Deletes what earlier modules have written in this one's build folder. */
export const clean: Rule<unknown> = async ({ step, places, select, yard }) => {
  const folder = places.real(step.job.folder);
  await select((take) => take.tree(folder));
  await removeTree(yard.entry(folder));
  return { code: 0 };
};

import { skipping } from "../../files/facts.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import type { Memo } from "../../files/memo.ts";
import { gitStateOf } from "./git.ts";
import type { PlanData } from "./plan-data.ts";

/** The state of git in each folder where a goal reads it. */
export type GitStates = readonly (readonly [dir: string, state: string | null])[];

/** A plan as its memo holds it. It knows sources by name only, so an edit leaves it valid. */
export interface StoredPlan {
  readonly data: PlanData;
  readonly gitStates: GitStates;
  readonly notices: readonly string[];
  /** The files that builds had written among the sources, which the planner passed over. */
  readonly undeclaredOutputs: readonly string[];
}

/** The last plan, if the planner would read the same again. Its facts then count as read. */
export async function recallPlan(
  reader: InputRecorder,
  memo: Memo<StoredPlan>,
  undeclaredOutputs: readonly string[],
): Promise<StoredPlan | undefined> {
  const known = await memo.recall(
    ({ gitStates }) => gitStates.every(([dir, state]) => (gitStateOf(dir) ?? null) === state),
    ({ facts, value }) => {
      // A file that is no longer an output is a source, which the plan lacks. A new output changes nothing.
      const added = new Set(undeclaredOutputs);
      const isComplete = value.undeclaredOutputs.every((path) => added.delete(path));
      return facts && isComplete ? { value, facts: skipping(facts, added) } : undefined;
    },
  );
  if (known?.facts) reader.adopt(known.facts);
  return known?.value;
}

import type { ModulePlan } from "../../lifecycle/module-plan.ts";
import type { Kind } from "../../lifecycle/traits.ts";

export type Opaque = ModulePlan["opaque"][number];

/** The real plugins so far that may have made files for the model to point to, such as a folder or another POM. */
export function generatorsIn(plan: ModulePlan, kinds: readonly Kind[]): Opaque[] {
  return plan.opaque.filter(
    ({ goal, traits }) =>
      kinds.includes(traits.makes) &&
      goal.gav.artifactId !== "maven-compiler-plugin" &&
      (!traits.keepsFolders || !traits.isLight),
  );
}

import { dependenciesOf, type Input, type Target } from "../../core/graph/graph.ts";
import type { Declared } from "../workspace.ts";
import { phaseOf, PROJECT_ACTION, type ProjectOptions, PUBLISHING } from "./options.ts";

/**
 * A target as it is listed. What a Java project's target needs is known in full only once the Maven planner has
 * made its steps, which takes downloads; this adds the declared targets that those steps will lead to.
 */
export function withImpliedNeeds(target: Target, { fields, project }: Declared): Target {
  if (fields.action !== PROJECT_ACTION) return target;
  const { name, deps = [] } = fields.options as ProjectOptions;
  const step = phaseOf(target);
  const implied =
    step === "compile"
      ? deps.map((dep) => `${dep}:compile`)
      : [`${name}:${PUBLISHING.includes(step) ? "test" : "compile"}`];
  const known = dependenciesOf(target);
  const added = implied
    .filter((need) => project.definition.targets.has(need) && !known.includes(project.prefix + need))
    .map((need): Input => ({ kind: "after", target: project.prefix + need }));
  return { ...target, inputs: [...target.inputs, ...added] };
}

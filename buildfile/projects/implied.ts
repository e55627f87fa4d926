import { dependenciesOf, type Input, type Target } from "../../core/graph/graph.ts";
import type { DeclaredTarget } from "../workspace.ts";
import { phaseOf, PROJECT_ACTION, type ProjectOptions, PUBLISHING } from "./options.ts";

/**
 * Adds a Java project's implied dependencies to one of its targets, for listings. The exact ones are known only once
 * the Maven planner has made its steps, which needs downloads.
 */
export function withImpliedNeeds(target: Target, { fields, project }: DeclaredTarget): Target {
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

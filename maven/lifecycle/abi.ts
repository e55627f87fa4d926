import type { Guard } from "../../core/graph/graph.ts";
import { FINAL_ABI } from "../job/job.ts";
import { projectPath } from "../job/virtual.ts";
import { type AbiOptions, PROCESSOR_SERVICE } from "../rules/compiler/options.ts";
import { abiFolderOf, finalAbiChoiceOf, takeArtifact } from "./classpaths.ts";
import type { ModulePlan } from "./module-plan.ts";
import { type NamedStep, StepInputs } from "./step-spec.ts";

/** The step that reduces a module's finished artifact to its ABI, so that not every change recompiles its dependents. */
export function abiStepOf(plan: ModulePlan): NamedStep {
  const inputs = new StepInputs(plan);
  const options: AbiOptions = {
    from: takeArtifact(inputs, plan, { extension: "jar", classifier: "" }),
    folder: abiFolderOf(plan, FINAL_ABI),
    name: `${plan.module.gav.artifactId}.jar`,
    key: FINAL_ABI,
  };
  const layer = { kind: "artifact", sets: [FINAL_ABI], keepsClasses: true } as const;
  return { name: "abi", type: "abi", options, ...inputs.collected(), layer };
}

/** The ABI that a compile has written holds only as long as no later step changes the classes. */
export function classesGuardOf(plan: ModulePlan): Omit<Guard, "from" | "to"> {
  const classes = projectPath(plan.folders.outputDirectory) ?? "";
  return {
    reads: [`files .class ${classes}`, `content ${classes}/${PROCESSOR_SERVICE}`],
    choice: finalAbiChoiceOf(plan),
    reason: `a step has changed the classes of ${plan.name} after they were compiled`,
  };
}

import { PHASE_INDEX } from "../../lifecycle/phases.ts";
import { InputCollector } from "../../lifecycle/step-spec.ts";
import {
  checkParameters,
  declined,
  type GoalExecution,
  type GoalPlanner,
  nothingToDo,
  readAt,
} from "../planning.ts";
import { fixedFolderOf, numberOf } from "./planning/jvm.ts";
import { stepOf } from "./planning/steps.ts";
import { behavioursOf, emptyFolderOf, failurePolicyOf, isSkipped, suiteOf } from "./planning/suite.ts";

const INCLUDES = ["**/Test*.java", "**/*Test.java", "**/*Tests.java", "**/*TestCase.java"];

export const planTests: GoalPlanner = async (execution) => {
  const { plan, goal, parameters } = execution;
  const behaviours = behavioursOf(execution);
  if (isSkipped(parameters)) return nothingToDo("tests are skipped");
  if (goal.stage > PHASE_INDEX.test)
    return declined("it runs after the phase test, where it may need what other goals have started");

  const policy = failurePolicyOf(execution, behaviours);
  const empty = emptyFolderOf(execution, policy);
  if (empty !== undefined) return nothingToDo("there are no tests", readAt("files .class", empty));
  if (policy.flakeLimit !== undefined && numberOf(parameters, "rerunFailingTestsCount") === 0)
    return declined("it sets <failOnFlakeCount> without reruns, which Surefire refuses");

  const main = fixedFolderOf(parameters, "classesDirectory");
  const suite = await suiteOf(execution, behaviours, {
    includes: INCLUDES,
    main,
    policy,
    inputs: new InputCollector(plan),
  });
  if (repeatsEarlier(execution)) return nothingToDo("it has already run with this configuration");
  checkParameters(execution);
  return { kind: "steps", steps: [await stepOf(execution, suite)] };
};

/** Surefire runs a module's tests only once for each configuration. */
function repeatsEarlier({ plan, goal }: GoalExecution): boolean {
  const sinceLastChange = plan.goals.slice(
    plan.goals.findLastIndex((one) => one.goal.name !== goal.name) + 1,
  );
  return sinceLastChange.some(
    (one) =>
      JSON.stringify(one.goal.configuration, withoutLines) ===
      JSON.stringify(goal.configuration, withoutLines),
  );
}

function withoutLines(name: string, value: unknown): unknown {
  return name === "line" ? undefined : value;
}

import { MAIN } from "../../job/job.ts";
import { withoutVersion } from "../../job/values.ts";
import { projectPath } from "../../job/virtual.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import { type Goal, isNamed } from "../../lifecycle/goals.ts";
import { ALL_KINDS } from "../../lifecycle/hints.ts";
import { Parameters } from "../../lifecycle/parameters.ts";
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
import { type Behaviour, BEHAVIOURS, VERIFY_RULE, type VerifyOptions } from "../surefire/options.ts";
import { fixedFolderOf } from "../surefire/planning/jvm.ts";
import { stepOf } from "../surefire/planning/steps.ts";
import {
  behavioursOf,
  emptyFolderOf,
  failurePolicyOf,
  isSkipped,
  suiteOf,
  testOf,
} from "../surefire/planning/suite.ts";

const INCLUDES = ["**/IT*.java", "**/*IT.java", "**/*ITCase.java"];
const WITHOUT_JAR = ["pom", "war", "ear", "rar"];

export const planIntegrationTests: GoalPlanner = async (execution) => {
  const { plan, goal, parameters } = execution;
  const behaviours = behavioursOf(execution);
  if (isSkipped(parameters)) return nothingToDo("tests are skipped");
  if (goal.stage <= PHASE_INDEX.package) return declined("it runs before the module is packaged");

  // Failures are left to the goal `verify`, and this one fails only if it finds no classes.
  const { ifNoClasses, ifNoTests } = failurePolicyOf(execution, behaviours);
  const policy = {
    ignoresFailures: true,
    ignoresCrashes: true,
    ifNoClasses: testOf(parameters) === undefined ? ifNoTests : ifNoClasses,
  };
  const empty = behaviours.includes("omitsEmptySummary") ? emptyFolderOf(execution, policy) : undefined;
  if (empty !== undefined) return nothingToDo("there are no tests", readAt("files .class", empty));

  const inputs = new InputCollector(plan);
  inputs.after(plan.layersOf(...ALL_KINDS));
  const classes = parameters.isSet("classesDirectory") ? undefined : plan.folders.outputDirectory;
  const main =
    classes === undefined
      ? fixedFolderOf(parameters, "classesDirectory")
      : packagedOf(execution, behaviours, inputs);
  const suite = await suiteOf(execution, behaviours, { includes: INCLUDES, main, policy, inputs });
  const summary = fixedFileOf(parameters.path("summaryFile"));
  const verify = nextVerifyOf(execution, summary);
  checkParameters(execution);
  const options = { ...suite.options, failsafe: { summary, classes, verify: verify?.options } };
  const step = await stepOf(execution, { ...suite, options });
  for (const [name, value] of verify?.parameters.assumed ?? []) parameters.assumed.set(name, value);
  return { kind: "steps", steps: [step], covers: verify?.goal };
};

export const planVerify: GoalPlanner = (execution) => {
  const { plan } = execution;
  const options = verifyOptionsOf(execution);
  if (!options) return Promise.resolve(nothingToDo("tests are skipped"));
  const tests = plan.goals.find(({ goal }) => goal.name === "failsafe:integration-test");
  const step = {
    name: tests?.target === undefined ? undefined : "verify",
    type: VERIFY_RULE,
    options,
    after: plan.layersOf(...ALL_KINDS),
    layer: { kind: "result", sets: [], keepsClasses: true },
  } as const;
  return Promise.resolve({ kind: "steps", steps: [step] });
};

/** Failsafe tests the module's jar if it has one. */
function packagedOf(
  { plan, parameters }: GoalExecution,
  behaviours: readonly Behaviour[],
  inputs: InputCollector,
): string {
  const { outputDirectory } = plan.folders;
  if (WITHOUT_JAR.includes(plan.module.model.packaging ?? "jar")) return outputDirectory;
  if (
    behaviours.includes("modernReports") &&
    !behaviours.includes("wholeModulePath") &&
    parameters.flag("useModulePath", true)
  )
    throw new Declined(
      `its jar may count as a module, which the native rule follows from ${BEHAVIOURS.wholeModulePath}`,
    );
  return inputs.artifact(
    { module: withoutVersion(plan.id), keys: [MAIN], otherwise: outputDirectory },
    plan.layersOf("main"),
  );
}

/** If `verify` is the very next goal and reads only this summary, the step of the tests does its work too, and so is the one that fails. */
function nextVerifyOf(
  execution: GoalExecution,
  summary: string,
): { goal: Goal; parameters: Parameters; options: VerifyOptions } | undefined {
  const { plan, goals } = execution;
  const goal = goals[goals.indexOf(execution.goal) + 1];
  if (
    goal?.name !== "failsafe:verify" ||
    ["delegate", "local"].some((name) => isNamed(goal, plan.setting(name)))
  )
    return undefined;
  const next = {
    ...execution,
    goal,
    parameters: new Parameters(goal, plan.scope, plan.delegated.length > 0),
  };
  const options = verifyOptionsOf(next);
  if (options?.summary !== summary || options.moreSummaries.length > 0) return undefined;
  checkParameters(next);
  return { goal, parameters: next.parameters, options };
}

/** Undefined if the goal is skipped. */
function verifyOptionsOf(execution: GoalExecution): VerifyOptions | undefined {
  const { parameters } = execution;
  const behaviours = behavioursOf(execution);
  if (isSkipped(parameters)) return undefined;
  const policy = failurePolicyOf(execution, behaviours);
  // These only go into messages.
  parameters.ignore("reportsDirectory", "basedir", "encoding");
  return {
    summary: fixedFileOf(parameters.path("summaryFile")),
    moreSummaries: (parameters.list("summaryFiles") ?? []).map((path) =>
      fixedFileOf(parameters.resolve(path)),
    ),
    classes: fixedFolderOf(parameters, "testClassesDirectory"),
    policy: { ...policy, ignoresCrashes: policy.ignoresFailures && !behaviours.includes("crashFailsVerify") },
  };
}

function fixedFileOf(path = ""): string {
  if (projectPath(path) === undefined || path.includes("${"))
    throw new Declined("its summary is not a fixed file in the project");
  return path;
}

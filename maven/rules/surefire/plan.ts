import { isWithin } from "../../../core/paths.ts";
import { LOCAL_REPOSITORY, projectPath } from "../../job/virtual.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import type { Parameters } from "../../lifecycle/parameters.ts";
import { PHASE_INDEX } from "../../lifecycle/phases.ts";
import {
  checkParameters,
  declined,
  type GoalExecution,
  type GoalPlanner,
  nothingToDo,
  readAt,
} from "../planning.ts";
import { isAtLeast, requireVersion } from "../versions.ts";
import { type Behaviour, BEHAVIOURS, type FailurePolicy, type TestReports } from "./options.ts";
import { setupOf } from "./planning/framework.ts";
import { fixedFolderOf, testJvmOf } from "./planning/jvm.ts";
import { patternsOf } from "./planning/patterns.ts";
import { selectionOf } from "./planning/selection.ts";
import { hasNoTests, mayBeNamedModule } from "./planning/sources.ts";
import { type PlannedSuite, stepOf } from "./planning/steps.ts";

const ORDERS = ["filesystem", "alphabetical", "reversealphabetical"];

export const planTests: GoalPlanner = async (execution) => {
  const { plan, goal, parameters } = execution;
  if (goal.gav.version.startsWith("2.")) requireVersion(execution, "2.22.0", "2.23");
  else requireVersion(execution, "3.0.0-M5", "3.5.7");
  if (["skip", "skipTests", "skipExec"].some((name) => parameters.flag(name)))
    return nothingToDo("tests are skipped");
  if (goal.stage > PHASE_INDEX.test)
    return declined("it runs after the phase test, where it may need what other goals have started");

  const behaviours = (Object.keys(BEHAVIOURS) as Behaviour[]).filter((one) =>
    isAtLeast(execution, BEHAVIOURS[one]),
  );
  const test = parameters.text("test")?.trim() || undefined;
  const policy = failurePolicyOf(parameters, test, behaviours);
  const classes = fixedFolderOf(parameters, "testClassesDirectory");
  const mayBeEmpty = !policy.ifNoClasses && !policy.ifNoTests;
  if (mayBeEmpty && !parameters.isSet("dependenciesToScan") && hasNoTests(plan, classes))
    return nothingToDo("there are no tests", readAt("files .class", classes));

  const before = [classes, fixedFolderOf(parameters, "classesDirectory")];
  const usesModulePath = parameters.flag("useModulePath", true);
  if (usesModulePath && mayBeNamedModule(plan)) return declined("its tests run on the module path");
  const order = parameters.text("runOrder")?.toLowerCase() ?? "filesystem";
  if (!ORDERS.includes(order)) return declined(`its <runOrder> is ${order}`);
  // The first only matters to a random order, and the others to TestNG, Maven's console and reruns.
  parameters.ignore("runOrderRandomSeed", "testSourceDirectory", "printSummary", "failOnFlakeCount");

  const patterns = patternsOf(parameters, test);
  const setup = await setupOf(execution, behaviours);
  const filtersAll = setup.name === "platform" && !behaviours.includes("filtersOnlyMethods");
  const suite: PlannedSuite = {
    setup,
    before,
    after: additionalElementsOf(parameters),
    options: {
      behaviours,
      classes,
      unnamed: usesModulePath ? before : [],
      patterns,
      filtersMethods: test !== undefined && (filtersAll || patterns.some(({ method }) => method)),
      isReversed: order === "reversealphabetical",
      jvm: testJvmOf(execution),
      reports: reportsOf(parameters, behaviours),
      policy,
      selection: selectionOf(execution),
    },
  };
  if (repeatsEarlier(execution)) return nothingToDo("it has already run with this configuration");
  checkParameters(execution);
  return { kind: "steps", steps: [await stepOf(execution, suite)] };
};

function failurePolicyOf(
  parameters: Parameters,
  test: string | undefined,
  behaviours: readonly Behaviour[],
): FailurePolicy {
  const isSeparate = behaviours.includes("separateEmptyChecks");
  const needsTests = parameters.flag("failIfNoTests");
  const needsNamed = parameters.flag("failIfNoSpecifiedTests", parameters.flag("failIfNoTests", true));
  const ignoresFailures = parameters.flag("testFailureIgnore");
  const noTests = needsTests ? "no tests ran; add some, or set failIfNoTests to false" : undefined;
  const noMatch = needsNamed
    ? `no tests match "${test}"; correct it, or add -Dsurefire.failIfNoSpecifiedTests=false`
    : undefined;
  return {
    ignoresFailures,
    ignoresCrashes: ignoresFailures && !behaviours.includes("crashAlwaysFails"),
    ifNoClasses: test === undefined ? undefined : noMatch,
    ifNoTests: test === undefined || isSeparate ? noTests : noMatch,
  };
}

function reportsOf(parameters: Parameters, behaviours: readonly Behaviour[]): TestReports {
  const format = parameters.text("reportFormat");
  if (format !== "brief" && format !== "plain") throw new Declined(`its <reportFormat> is ${format}`);
  const encoding = parameters.text("encoding") ?? "UTF-8";
  if (!/^(utf-?8|iso-8859-1)$/i.test(encoding)) throw new Declined(`its reports are in ${encoding}`);
  return {
    directory: fixedFolderOf(parameters, "reportsDirectory"),
    suffix: parameters.text("reportNameSuffix")?.trim() ?? "",
    xml: !parameters.flag("disableXmlReport"),
    text: parameters.flag("useFile", true) ? format : "none",
    outputFiles: parameters.flag("redirectTestOutputToFile"),
    encoding: /^utf/i.test(encoding) ? "utf8" : "latin1",
    trimsTraces: parameters.flag("trimStackTrace"),
    allOutput: parameters.flag("enableOutErrElements", behaviours.includes("modernReports")),
    allProperties: parameters.flag("enablePropertiesElement", true),
  };
}

function additionalElementsOf(parameters: Parameters): string[] {
  const elements = (parameters.list("additionalClasspathElements") ?? []).flatMap((text) => text.split(","));
  return elements.filter(Boolean).map((element) => {
    const path = parameters.resolve(element.trim());
    const isKnown = projectPath(path) !== undefined || isWithin(path, LOCAL_REPOSITORY);
    if (element.trim().startsWith("/") && isKnown && !/[*:]/.test(path)) return path;
    throw new Declined(`it adds "${element}" to the classpath, which is no full path in the project`);
  });
}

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

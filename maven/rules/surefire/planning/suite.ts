import { isWithin } from "../../../../core/paths.ts";
import { LOCAL_REPOSITORY, projectPath } from "../../../job/virtual.ts";
import { Declined } from "../../../lifecycle/expressions.ts";
import type { Parameters } from "../../../lifecycle/parameters.ts";
import type { InputCollector } from "../../../lifecycle/step-spec.ts";
import { jdkOf } from "../../../toolchains/choose.ts";
import type { GoalExecution } from "../../planning.ts";
import { isAtLeast, requireVersion } from "../../versions.ts";
import { type Behaviour, BEHAVIOURS, type FailurePolicy, type TestReports } from "../options.ts";
import { setupOf } from "./framework.ts";
import { fixedFolderOf, numberOf, testJvmOf } from "./jvm.ts";
import { patternsOf } from "./patterns.ts";
import { selectionOf } from "./selection.ts";
import { hasNoTests, mayBeNamedModule } from "./sources.ts";
import type { PlannedSuite } from "./steps.ts";

/* The planning that Surefire and Failsafe have in common. */

const ORDERS = ["filesystem", "alphabetical", "reversealphabetical"];

/** What the two plugins do differently. */
interface SuiteKind {
  readonly includes: readonly string[];
  /** The main classes' entry on the classpath. */
  readonly main: string;
  readonly policy: FailurePolicy;
  readonly inputs: InputCollector;
}

/** Declines a release that has not been compared. */
export function behavioursOf(execution: GoalExecution): Behaviour[] {
  if (execution.goal.gav.version.startsWith("2.")) requireVersion(execution, "2.22.0", "2.23");
  else requireVersion(execution, "3.0.0-M5", "3.5.7");
  return (Object.keys(BEHAVIOURS) as Behaviour[]).filter((one) => isAtLeast(execution, BEHAVIOURS[one]));
}

export function isSkipped(parameters: Parameters): boolean {
  return ["skip", "skipTests", "skipExec", "skipITs"].some((name) => parameters.flag(name));
}

/** Returns the folder of test classes if it will be empty, and the goal then has nothing to say. */
export function emptyFolderOf(
  { plan, parameters }: GoalExecution,
  policy: FailurePolicy,
): string | undefined {
  const classes = fixedFolderOf(parameters, "testClassesDirectory");
  const mayBeEmpty = !policy.ifNoClasses && !policy.ifNoTests;
  return mayBeEmpty && !parameters.isSet("dependenciesToScan") && hasNoTests(plan, classes)
    ? classes
    : undefined;
}

export function testOf(parameters: Parameters): string | undefined {
  return parameters.text("test")?.trim() || undefined;
}

export async function suiteOf(
  execution: GoalExecution,
  behaviours: Behaviour[],
  { includes, main, policy, inputs }: SuiteKind,
): Promise<PlannedSuite> {
  const { plan, parameters } = execution;
  const classes = fixedFolderOf(parameters, "testClassesDirectory");
  const mayUseModules = parameters.flag("useModulePath", true);
  const usesModules = mayUseModules && behaviours.includes("wholeModulePath");
  if (mayUseModules && !usesModules && mayBeNamedModule(plan))
    throw new Declined(`the native rule follows the module path from ${BEHAVIOURS.wholeModulePath}`);
  const order = parameters.text("runOrder")?.toLowerCase() ?? "filesystem";
  if (!ORDERS.includes(order)) throw new Declined(`its <runOrder> is ${order}`);
  // These matter only to a random order, to TestNG 5 and to Maven's console.
  parameters.ignore("runOrderRandomSeed", "testSourceDirectory", "printSummary");

  const jdk = jdkOf(plan, parameters, "required");
  const test = testOf(parameters);
  const patterns = patternsOf(parameters, test, includes);
  const setup = await setupOf(execution, behaviours);
  const filtersAll = setup.name === "platform" && !behaviours.includes("filtersOnlyMethods");
  const jvm = testJvmOf(execution);
  const debugging = jvm.debug === undefined ? {} : { off: "the tests wait for a debugger", parts: 1 };
  return {
    setup,
    jdk,
    inputs,
    before: [classes, main],
    after: additionalElementsOf(parameters),
    options: {
      behaviours,
      classes,
      usesModules,
      unnamed: mayUseModules && !usesModules ? [classes, main] : [],
      patterns,
      filtersMethods: test !== undefined && (filtersAll || patterns.some(({ method }) => method)),
      isReversed: order === "reversealphabetical",
      jvm,
      reports: reportsOf(parameters, behaviours),
      policy,
      selection: { ...selectionOf(execution), ...debugging },
    },
  };
}

export function failurePolicyOf(
  { goal, parameters }: Pick<GoalExecution, "goal" | "parameters">,
  behaviours: readonly Behaviour[],
): FailurePolicy {
  const test = testOf(parameters);
  const prefix = goal.name.startsWith("failsafe")
    ? parameters.has("failIfNoSpecifiedTestsDeprecated")
      ? "failsafe"
      : "it"
    : "surefire";
  const isSeparate = behaviours.includes("separateEmptyChecks");
  const needsTests = parameters.flag("failIfNoTests");
  const needsNamed =
    parameters.flag("failIfNoSpecifiedTests", parameters.flag("failIfNoTests", true)) &&
    parameters.flag("failIfNoSpecifiedTestsDeprecated", true);
  const ignoresFailures = parameters.flag("testFailureIgnore");
  const noTests = needsTests ? "no tests ran; add some, or set failIfNoTests to false" : undefined;
  const noMatch = needsNamed
    ? `no tests match "${test}"; correct it, or add -D${prefix}.failIfNoSpecifiedTests=false`
    : undefined;
  return {
    ignoresFailures,
    ignoresCrashes: ignoresFailures && !behaviours.includes("crashAlwaysFails"),
    ifNoClasses: test === undefined ? undefined : noMatch,
    ifNoTests: test === undefined || isSeparate ? noTests : noMatch,
    flakeLimit: numberOf(parameters, "failOnFlakeCount") || undefined,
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

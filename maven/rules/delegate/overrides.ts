import { unlessThrown } from "../../../core/errors.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import type { Goal } from "../../lifecycle/goals.ts";
import type { ModulePlan } from "../../lifecycle/module-plan.ts";
import { Parameters } from "../../lifecycle/parameters.ts";
import { childOf } from "../../xml/element.ts";
import { FIXED_TIME } from "../jar/options.ts";

/** The javadoc plugin's default footer, without the year. */
const JAVADOC_BOTTOM = "Copyright &#169; {organizationName}. All rights reserved.";

/** The parameters that a goal is given, whatever the POM says. */
export function overridesFor(plan: ModulePlan, goal: Goal): Record<string, string> | undefined {
  const parameters = new Parameters(goal, plan.scope, false);
  // A goal that waited for the last module would wait for ever, as each has a session of its own.
  const atOnce = ["installAtEnd", "deployAtEnd"].filter((name) => parameters.has(name));
  if (/^maven-(install|deploy)-plugin$/.test(goal.gav.artifactId) && atOnce.length > 0)
    return Object.fromEntries(atOnce.map((name) => [name, "false"]));

  // Kotlin's daemon would outlive the step, and read files unobserved. The step's own JVM is warm instead.
  if (goal.gav.artifactId === "kotlin-maven-plugin" && parameters.has("useDaemon"))
    return { useDaemon: "false" };

  if (!parameters.has("outputTimestamp") || !plan.context.publications.covers(plan.module)) return undefined;
  if (unlessThrown(Declined, () => parameters.text("outputTimestamp") === undefined) !== true)
    return undefined;
  if (goal.gav.artifactId !== "maven-javadoc-plugin") return { outputTimestamp: FIXED_TIME };
  // Javadoc takes the year of its copyright from that time.
  const bottom = childOf(goal.configuration, "bottom")?.text;
  if (bottom?.includes("{currentYear}")) return undefined;
  return { outputTimestamp: FIXED_TIME, ...(bottom === undefined && { bottom: JAVADOC_BOTTOM }) };
}

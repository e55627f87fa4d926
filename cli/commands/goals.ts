import { openHome } from "../../client/environment.ts";
import { UnsupportedError } from "../../core/errors.ts";
import { programOptionsOf } from "../../core/graph/graph.ts";
import { checkoutOfPom } from "../../maven/command-line/checkout.ts";
import { planPom } from "../../maven/command-line/plan.ts";
import { reasonToFallBack } from "../../maven/fallback/prepare.ts";
import type { Job } from "../../maven/job/job.ts";
import { goalLabelOf, runsTests } from "../../maven/lifecycle/goals.ts";
import type { PlannedGoal } from "../../maven/lifecycle/module-plan.ts";
import type { MavenPlan } from "../../maven/lifecycle/plan.ts";
import type { TestOptions } from "../../maven/rules/surefire/options.ts";
import { MAVEN_HOST } from "../maven/host.ts";
import type { BuildOptions } from "../options.ts";
import { pomOf } from "../project-file.ts";
import { note, printJson, printResult, reserveStdout, stdout } from "../terminal/output.ts";
import { printable } from "../terminal/text.ts";

/** Plans a build, and runs nothing. */
export async function goals(phases: readonly string[], options: BuildOptions): Promise<void> {
  reserveStdout();
  const command = { ...options, pom: pomOf(options), host: MAVEN_HOST };
  const checkout = checkoutOfPom(command.host.reader, openHome(), command.pom);
  const plan = await planPom(command, phases.length > 0 ? phases : ["verify"], checkout).catch(
    (error: unknown) => {
      if (error instanceof UnsupportedError) return { fallback: reasonToFallBack(error) };
      throw error;
    },
  );
  checkout.hasher.save();
  if ("fallback" in plan)
    return printResult(options.json, plan, `real Maven runs every goal: ${printable(plan.fallback)}`);
  if (plan.next) note("the other goals are planned once these have run");

  const unselected = checkout.read("unselected");
  const described = [...plan.goals].map(([module, ways]) => {
    const rows = ways.map((one) => ({
      ...one,
      goal: goalLabelOf(one.goal),
      phase: one.goal.phase,
      selection: selectionOf(one, plan, unselected),
    }));
    return [module, rows] as const;
  });
  if (options.json) return printJson(Object.fromEntries(described));
  const { bold, dim } = stdout.colors;
  const width = Math.max(0, ...described.flatMap(([, rows]) => rows.map(({ goal }) => goal.length)));
  for (const [module, rows] of described.filter(([, some]) => some.length > 0)) {
    stdout.write(`${bold(printable(module))}\n`);
    for (const { goal, way, target, beside, reason, selection } of rows) {
      const notes = [
        target && `as ${target.slice(module.length + 1)}`,
        beside && "later steps do not wait for it",
        reason,
      ];
      const remark = dim(printable(notes.filter(Boolean).join("; ")));
      stdout.write(`  ${printable(goal.padEnd(width))}  ${way.padEnd(9)}  ${remark}\n`);
      if (selection) stdout.write(`    ${dim(printable(describeSelection(selection)))}\n`);
    }
  }
}

type Selection = { readonly byClass: true } | { readonly byClass: false; readonly reason: string };

/** Undefined for a goal that runs no tests. `unselected` is what earlier builds have found, by target. */
function selectionOf(
  { goal, way, target, reason }: PlannedGoal,
  { targets }: MavenPlan,
  unselected: ReadonlyMap<string, string>,
): Selection | undefined {
  const step = targets.find(({ name }) => name === target)?.step;
  if (!runsTests(goal) || target === undefined || !step) return undefined;
  if (way !== "native") return { byClass: false, reason: `the real plugin runs them, as ${reason}` };
  const { off } = (programOptionsOf(step.program) as unknown as Job<TestOptions>).options.selection ?? {};
  const found = unselected.get(target);
  const why = off ?? (found && `in the last build, ${found}`);
  return why ? { byClass: false, reason: why } : { byClass: true };
}

function describeSelection(selection: Selection): string {
  return selection.byClass
    ? "its test classes are selected one by one"
    : `its test classes are not selected one by one: ${selection.reason}`;
}

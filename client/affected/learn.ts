import { randomUUID } from "node:crypto";
import { withDependents } from "../plan/narrow.ts";
import { stagesOf } from "../local/early.ts";
import { destinationOf } from "../prepare.ts";
import { BuildRun, type Setting } from "../run.ts";
import { Reporter } from "../../cli/terminal/reporter.ts";

/**
 * Runs a plan only to have a record of what its steps read. It reports nothing, writes nothing to the project, and
 * leaves out the steps that install or deploy.
 */
export async function learnReads(setting: Omit<Setting, "id" | "destination" | "reporter">): Promise<void> {
  const { plan: whole, options } = setting;
  const late = new Set(stagesOf(whole.targets).late.map(({ name }) => name));
  const left = withDependents(whole.targets, late);
  const plan = { ...whole, targets: whole.targets.filter(({ name }) => !left.has(name)), cleans: [] };
  const reporter = new Reporter(randomUUID(), false, true);
  await new BuildRun({
    ...{ ...setting, plan, reporter, id: reporter.id },
    options: { ...options, keepGoing: true, detach: false, clean: false, checkDeterminism: false },
    destination: destinationOf(plan, "none"),
  }).run();
}

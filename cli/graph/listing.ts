import { isBuildFile } from "../../buildfile/read/find.ts";
import { planProject, selectorFor } from "../../client/build.ts";
import type { ClientListener } from "../../client/events.ts";
import type { Affected, Plan } from "../../client/plan/plan.ts";
import { dependenciesOf, type Target } from "../../core/graph/graph.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import type { BuildOptions } from "../options.ts";
import { plannerFor } from "../planner.ts";
import { locateProject } from "../project-file.ts";
import { note, reserveStdout } from "../terminal/output.ts";

export type TargetKind = "command" | "action" | "maven" | "local" | "group" | "module";

export interface PlanListing {
  readonly plan: Plan;
  /** Dependencies first. With `--affected`, only those. */
  readonly targets: readonly Target[];
  readonly affected: Affected | undefined;
}

/** Plans a project to describe it: all of a build file unless targets are named, or Maven's `verify`. Nothing runs. */
export async function listPlan(
  words: readonly string[],
  options: BuildOptions,
  onlyLists: boolean,
): Promise<PlanListing> {
  reserveStdout();
  const asked = words.length > 0 || isBuildFile(locateProject(UNRECORDED, options).file) ? words : ["verify"];
  const request = { everything: true, onlyLists: onlyLists && options.affected === undefined, notify: note };
  const planner = plannerFor(asked, options, request);
  const listener: ClientListener = (event) => event.type === "notice" && note(event.message);
  const selector = await selectorFor(options, planner, listener);
  const { plan, checkout } = await planProject(planner, UNRECORDED);
  if (plan.next) note("the other steps are planned once these have run");
  // What the later steps read is not known yet, and any of them may need these.
  const affected = plan.next ? undefined : await selector?.affectedIn(plan);
  checkout.save();

  // The group of all Maven steps is internal. It is shown only if a step such as install waits for it.
  const needed = new Set(plan.modules && plan.targets.flatMap(dependenciesOf));
  const targets = plan.targets.filter(
    ({ name, step }) => (affected?.targets.has(name) ?? true) && (step || !plan.modules || needed.has(name)),
  );
  return { plan, targets, affected };
}

export function targetKindOf({ step }: Target): TargetKind {
  if (!step) return "group";
  if (step.local) return "local";
  if (step.program.kind === "command") return "command";
  return step.program.kind === "job" ? "maven" : "action";
}

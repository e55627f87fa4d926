import { dependenciesOf, type Target } from "../../core/graph/graph.ts";
import { isBuildFile } from "../../buildfile/read/find.ts";
import type { Affected, Plan } from "../../client/plan/plan.ts";
import { planProject } from "../../client/prepare.ts";
import { projectFileOf } from "../../client/project-file.ts";
import { openHome } from "../environment.ts";
import type { BuildOptions } from "../options.ts";
import { note } from "../terminal/notes.ts";
import { reserveStdout } from "../terminal/output.ts";

export type Kind = "command" | "action" | "maven" | "local" | "group" | "module";

export interface Surveyed {
  readonly plan: Plan;
  /** Dependencies first. With `--affected`, only those. */
  readonly targets: readonly Target[];
  readonly affected: Affected | undefined;
}

/** Plans a project to describe it: all of a build file unless targets are named, or Maven's `verify`. Nothing runs. */
export async function survey(
  words: readonly string[],
  options: BuildOptions,
  onlyLists: boolean,
): Promise<Surveyed> {
  reserveStdout();
  const selection =
    options.affected === undefined
      ? undefined
      : new (await import("../../client/affected/selection.ts")).Selection(options.affected, options);
  const asked = words.length > 0 || isBuildFile(projectFileOf(options)) ? words : ["verify"];
  const extent = { everything: true, onlyLists: onlyLists && !selection };
  const { plan, checkout } = await planProject(options, asked, openHome(), note, extent);
  if (plan.next) note("the other steps are planned once these have run");
  // What the later steps read is not known yet, and any of them may need these.
  const affected = plan.next ? undefined : await selection?.affectedIn(plan, note);
  checkout.save();

  // The group that a Maven build asks for is nobody's target, unless a step such as install waits for it.
  const needed = new Set(plan.modules && plan.targets.flatMap(dependenciesOf));
  const targets = plan.targets.filter(
    ({ name, step }) => (affected?.targets.has(name) ?? true) && (step || !plan.modules || needed.has(name)),
  );
  return { plan, targets, affected };
}

export function kindOf({ step }: Target): Kind {
  if (!step) return "group";
  if (step.local) return "local";
  if (step.program.kind === "command") return "command";
  return step.program.kind === "job" ? "maven" : "action";
}

import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { hasStep } from "../../core/graph/graph.ts";
import { isWithin } from "../../core/paths.ts";
import { Change, type Changed } from "../plan/change.ts";
import { narrow } from "../plan/narrow.ts";
import type { Affected, Plan } from "../plan/plan.ts";
import { projectFileOf } from "../project-file.ts";
import type { BuildOptions } from "../../cli/options.ts";
import { changeSince, type GitChange } from "./git.ts";
import { throughLinks } from "./links.ts";

type Notify = (message: string) => void;

/** `--affected`. Git is asked first, so that a wrong revision is refused before anything is planned or downloaded. */
export class Selection {
  private readonly git: GitChange;

  constructor(
    private readonly ref: string,
    private readonly options: BuildOptions,
  ) {
    this.git = changeSince(ref, dirname(projectFileOf(options)));
  }

  /** Only a record tells what tests and plugins read. Where there is none, `learn` makes one. */
  async affectedIn(plan: Plan, notify: Notify, learn?: (plan: Plan) => Promise<void>): Promise<Affected> {
    const { top, changed, links } = this.git;
    const unknown = outside(top, plan.root);
    if (unknown.length > 0)
      notify("the project's root is wider than its git repository; all that lies outside counts as changed");
    const change = new Change(throughLinks([...changed, ...unknown], links));
    const choose = async (): Promise<Affected> =>
      plan.affectedBy(
        change,
        plan.machine && (await (await import("./records.ts")).recordedReads(plan, this.options)),
      );
    let affected = await choose();
    if (affected.isUnsure && learn) {
      if (!this.options.quiet)
        notify("no record tells what some modules' tests and plugins read, so those run once to find out");
      await learn(plan);
      affected = await choose();
    } else if (affected.isUnsure)
      notify(
        "no record tells whether the tests and plugins of other modules read the changed sources; a build with --affected finds out",
      );
    const isIdle = !plan.targets.some(({ name, step }) => step && affected.targets.has(name));
    if (isIdle && !affected.cleans?.length && !plan.next) notify(this.nothing());
    return affected;
  }

  /** Undefined if nothing is affected. */
  async narrow(plan: Plan, notify: Notify, learn: (plan: Plan) => Promise<void>): Promise<Plan | undefined> {
    if (plan.next) {
      // What the later steps read is not known until these have run, so any change may need them all.
      if (this.git.changed.length > 0 || !isWithin(plan.root, this.git.top)) return plan;
      return void notify(this.nothing());
    }
    const affected = await this.affectedIn(plan, notify, learn);
    const narrowed = narrow(plan, affected);
    const steps = plan.targets.filter(hasStep);
    const share = affected.modules
      ? `${affected.modules.size} of ${plan.modules?.length} modules`
      : `${steps.filter(({ name }) => affected.targets.has(name)).length} of ${steps.length} targets`;
    if (narrowed && !this.options.quiet) notify(`the changes since ${this.ref} affect ${share}`);
    return narrowed;
  }

  private nothing(): string {
    return `nothing is affected by the changes since ${this.ref}`;
  }
}

/** What lies in the root beside the repository. Git cannot say that it is unchanged. */
function outside(top: string, root: string): Changed[] {
  if (top === root || !isWithin(top, root)) return [];
  const parent = dirname(top);
  const neighbours = readdirSync(parent)
    .map((name) => join(parent, name))
    .filter((path) => path !== top);
  return [
    ...neighbours.map((path) => ({ path, how: "untracked", isOpaque: true }) as const),
    ...outside(parent, root),
  ];
}

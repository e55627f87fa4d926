import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { hasStep } from "../../core/graph/graph.ts";
import { isWithin } from "../../core/paths.ts";
import type { ClientListener } from "../events.ts";
import type { FarmOptions } from "../farm-choice.ts";
import { Change, type Changed } from "../plan/change.ts";
import { narrow } from "../plan/narrow.ts";
import type { Affected, Plan } from "../plan/plan.ts";
import type { LocatedProject } from "../request.ts";
import { changeSince, type GitChange } from "./git.ts";
import { throughLinks } from "./links.ts";

/**
 * Chooses the targets for `--affected`. The constructor asks git, so that a wrong revision is refused before planning.
 */
export class AffectedSelector {
  private readonly git: GitChange;

  constructor(
    private readonly ref: string,
    private readonly farm: FarmOptions,
    private readonly project: LocatedProject,
    private readonly listener: ClientListener,
  ) {
    this.git = changeSince(ref, dirname(project.file));
  }

  /** Only the record of a build tells what its steps read. If none is current, `learn` makes one. */
  async affectedIn(plan: Plan, learn?: (plan: Plan) => Promise<void>): Promise<Affected> {
    const { top, changed, links } = this.git;
    const unknown = outside(top, plan.root);
    if (unknown.length > 0)
      this.notice(
        "the project's root is wider than its git repository; all that lies outside counts as changed",
      );
    const change = new Change(throughLinks([...changed, ...unknown], links));
    const choose = async (isFinal: boolean): Promise<Affected> => {
      if (!plan.machine) return plan.affectedBy(change);
      const { recordedReads } = await import("./records.ts");
      const recorded = await recordedReads(plan, top, this.farm, this.project.checkout);
      return plan.affectedBy(change, { ...recorded, isFinal });
    };
    let affected = await choose(false);
    if (affected.isUnsure && learn) {
      this.notice(
        "no record tells what some modules' tests and plugins read, so those run once to find out",
        true,
      );
      await learn(plan);
      affected = await choose(true);
    } else if (affected.isUnsure)
      this.notice(
        "no record tells whether the tests and plugins of other modules read the changed sources; a build with --affected finds out",
      );
    const isIdle = !plan.targets.some(({ name, step }) => step && affected.targets.has(name));
    if (isIdle && !affected.cleans?.length && !plan.next) this.noticeNothing();
    return affected;
  }

  /** The plan of only the affected targets, or undefined if there are none. */
  async narrow(plan: Plan, learn: (plan: Plan) => Promise<void>): Promise<Plan | undefined> {
    if (plan.next) {
      // What the later steps read is not known until these have run, so any change may need them all.
      if (this.git.changed.length > 0 || !isWithin(plan.root, this.git.top)) return plan;
      return void this.noticeNothing();
    }
    const affected = await this.affectedIn(plan, learn);
    const narrowed = narrow(plan, affected);
    const steps = plan.targets.filter(hasStep);
    const share = affected.modules
      ? `${affected.modules.size} of ${plan.modules?.length} modules`
      : `${steps.filter(({ name }) => affected.targets.has(name)).length} of ${steps.length} targets`;
    if (narrowed) this.notice(`the changes since ${this.ref} affect ${share}`, true);
    return narrowed;
  }

  private noticeNothing(): void {
    this.notice(`nothing is affected by the changes since ${this.ref}`);
  }

  private notice(message: string, isDetail?: boolean): void {
    this.listener({ type: "notice", message, isDetail });
  }
}

/** The parts of the project that lie outside its git repository. They always count as changed. */
function outside(top: string, root: string): Changed[] {
  if (top === root || !isWithin(top, root)) return [];
  const parent = dirname(top);
  const neighbours = readdirSync(parent).map((name): Changed => ({
    path: join(parent, name),
    how: "untracked",
    mayBeFolder: true,
  }));
  return [...neighbours.filter(({ path }) => path !== top), ...outside(parent, root)];
}

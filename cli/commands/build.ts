import { randomUUID } from "node:crypto";
import { UnsupportedError } from "../../core/errors.ts";
import type { Revision } from "../../core/report.ts";
import { leaveMark } from "../../files/system.ts";
import type { Plan } from "../../client/plan/plan.ts";
import { learnReads } from "../../client/affected/learn.ts";
import type { Selection } from "../../client/affected/selection.ts";
import type { Checkout } from "../../client/checkout.ts";
import { chooseFarm, type FarmChoice } from "../../client/choice.ts";
import { Keeper } from "../../client/deliver/keeper.ts";
import { LocalRunner } from "../../client/local/runner.ts";
import { destinationOf, planProject } from "../../client/prepare.ts";
import { checkoutOf, projectFileOf } from "../../client/project-file.ts";
import { leaveShortcutFor } from "../../client/repeatable.ts";
import { BuildRun } from "../../client/run.ts";
import { openHome } from "../environment.ts";
import { EXIT } from "../exit.ts";
import type { BuildOptions } from "../options.ts";
import { Reporter } from "../terminal/reporter.ts";
import { hintAt, hintToWatcher, isWatched, tellWatcher } from "../watch/channel.ts";

/** In a Maven project the targets are phases. */
export async function build(targets: readonly string[], given: BuildOptions): Promise<number> {
  if (given.watch && !isWatched) return (await import("./watch.ts")).watch(given);
  const reporter = new Reporter(randomUUID(), given.json ?? false);
  try {
    const farm = chooseFarm(given);
    const home = openHome();
    const selection =
      given.affected === undefined
        ? undefined
        : new (await import("../../client/affected/selection.ts")).Selection(given.affected, given);
    // What made a plan unfit may be gone, and only trying again shows that.
    if (given.force) checkoutOf(home, projectFileOf(given)).update("revisions", (table) => table.clear());
    for (;;) {
      const planned = await planProject(given, targets, home, (text) => reporter.notice(text));
      const ending = await buildAsPlanned(planned, { farm, home, selection, reporter });
      if (typeof ending === "number") return ending;
      revise(planned.checkout, ending);
      reporter.id = randomUUID();
    }
  } catch (error) {
    if (error instanceof UnsupportedError)
      return (await import("../fallback/fallback.ts")).fallBack(error, targets, given, reporter);
    if (given.watch) hintToWatcher(hintAt(error));
    return reporter.end("failed", error);
  }
}

interface Context {
  readonly farm: FarmChoice;
  readonly home: string;
  readonly selection: Selection | undefined;
  readonly reporter: Reporter;
}

/** Resolves with the exit status, or with what the next plan must do otherwise. */
async function buildAsPlanned(
  { plan: first, checkout, options, notices }: Awaited<ReturnType<typeof planProject>>,
  { farm, home, selection, reporter }: Context,
): Promise<number | readonly Revision[]> {
  reporter.quiet = options.quiet ?? false;
  const keeper = new Keeper(home, first.root, checkout.hasher);
  let whole = first;
  const runner = new LocalRunner(first.root, home, checkout.hasher, options.jobs, () => {
    const { offered, values } = whole.machine?.() ?? {};
    return { ...offered, ...values };
  });
  const setting = { home, choice: farm, checkout, keeper, runner };
  try {
    for (;;) {
      if (options.watch) await tellWatcher(whole);
      const learn = (plan: Plan): Promise<void> => learnReads({ ...setting, plan, options });
      const plan = selection ? await selection.narrow(whole, (text) => reporter.notice(text), learn) : whole;
      if (!plan) {
        leaveMark(checkout.idleMark);
        return reporter.end("ok");
      }
      const { next } = plan;
      const ending = await new BuildRun({
        ...{ ...setting, plan, reporter },
        id: next ? randomUUID() : reporter.id,
        options: next ? { ...options, detach: false } : options,
        destination: destinationOf(plan, options.download),
      }).run();
      if ("attach" in ending) return reporter.detached(ending.attach);
      if ("revisions" in ending) return ending.revisions;
      if (ending.settled && plan === first)
        await leaveShortcutFor(plan, ending.settled, { checkout, options, notices });
      if (!next || ending.status !== "ok") {
        const status = reporter.end(ending.status, ending.error);
        return options.failNever && (status === EXIT.failed || status === EXIT.tests) ? EXIT.ok : status;
      }
      whole = await next();
    }
  } finally {
    await runner.close();
    checkout.save();
  }
}

/** Throws if no plan will do. The checkout remembers the choices, so that its next build starts with them. */
function revise(checkout: Checkout, revisions: readonly Revision[]): void {
  const made = checkout.read("revisions");
  const hopeless = revisions.find(({ choice }) => choice === undefined || made.has(choice));
  if (hopeless) throw new UnsupportedError(hopeless.reason);
  checkout.update("revisions", (table) =>
    revisions.forEach(({ choice = "", reason }) => table.set(choice, reason)),
  );
}

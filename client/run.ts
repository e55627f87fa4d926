import { randomUUID } from "node:crypto";
import type { BuildStatus, FarmAddress, LocalResult } from "../core/builds.ts";
import { UsageError } from "../core/errors.ts";
import { hasStep, quoteForShell } from "../core/graph/graph.ts";
import { groupBy } from "../core/maps.ts";
import type { Revision } from "../core/report.ts";
import { leaveMark } from "../files/system.ts";
import type { Plan } from "./plan/plan.ts";
import { hostEnvironment } from "../cli/environment.ts";
import { onInterrupt } from "../cli/signals.ts";
import { Reporter } from "../cli/terminal/reporter.ts";
import type { Checkout } from "./checkout.ts";
import type { FarmChoice } from "./choice.ts";
import { clean, removeFolders } from "./deliver/clean.ts";
import { EarlySteps, stagesOf } from "./local/early.ts";
import { resultsOf } from "./ended.ts";
import { Eviction } from "./eviction.ts";
import { faultIn } from "./follow.ts";
import { hintAtJdk } from "./hints.ts";
import { MachineCheck, type Need } from "./machine-reads.ts";
import { type Settled, SettledBuild } from "./settled.ts";
import { seeThrough, type Submission, submit } from "./submission.ts";

const DETACHED_BUILDS_KEPT = 50;
const MOST_NEEDS_NAMED = 5;

/** How a run ended, the command that follows it if it goes on, or why it must be planned again. */
type Ending =
  | { readonly status: BuildStatus; readonly error?: unknown; readonly settled?: Settled }
  | { readonly attach: string }
  | { readonly revisions: readonly Revision[] };

export type Setting = Omit<Submission, "graph" | "contents" | "ran" | "interrupted" | "check">;

/** The course of one build: check, clean, run the early local steps, then ask the farm if need be. */
export class BuildRun {
  private readonly plan: Plan;
  private readonly checkout: Checkout;
  private readonly reporter: Reporter;
  private readonly eviction: Eviction;

  constructor(private readonly setting: Setting) {
    ({ plan: this.plan, checkout: this.checkout, reporter: this.reporter } = setting);
    this.eviction = new Eviction(this.checkout, this.plan.declared);
  }

  async run(): Promise<Ending> {
    const { plan, checkout, reporter } = this;
    const { options, keeper, runner } = this.setting;
    const { early, affected, late } = stagesOf(plan.targets);
    if (options.detach && late[0]) {
      const problem = `target ${JSON.stringify(late[0].name)} is local and comes after work on the farm`;
      throw new UsageError(`${problem}, so this build needs its client; leave out --detach, or that target`);
    }
    const names = plan.targets.map(({ name }) => name);
    // Whatever can be refused is refused here, before anything is deleted or run.
    const first = await plan.read(names.filter((name) => !affected.has(name)));
    await removeFolders(plan);
    if (options.clean)
      await clean(plan, checkout, keeper).finally(() => reporter.notice(...keeper.takeNotices()));
    if (plan.requested.length === 0)
      reporter.notice("no target has outputs or is a default; name one to build");

    const interrupted = onInterrupt();
    const keepGoing = options.keepGoing ?? false;
    const steps = new EarlySteps({ plan, runner, reporter, keepGoing, signal: interrupted });
    reporter.planned = plan.targets.filter(hasStep).length;
    await steps.run(early);
    this.eviction.record(steps.ran.filter(({ outcome }) => outcome.kind === "ok"));
    if (interrupted.aborted) return this.endHere("cancelled");
    const needsFarm = options.detach || steps.grew || plan.targets.some(({ step }) => step && !step.local);
    if (!needsFarm || (steps.failed && !keepGoing)) return this.endHere(steps.failed ? "failed" : "ok");

    const { graph, contents } =
      steps.ran.length === 0 && affected.size === 0 ? first : await plan.read(names);
    const machine = graph.sequences?.length ? plan.machine?.() : undefined;
    const { choice } = this.setting;
    const own = (cache: FarmAddress | undefined): FarmChoice => ({
      caller: {
        environment: hostEnvironment(),
        cache,
        repositories: plan.repositories,
        machine: machine && {
          root: machine.root,
          home: machine.home,
          places: machine.places,
          values: machine.values,
        },
      },
    });
    const check = machine && new MachineCheck(machine, checkout.hasher);
    const submission = { ...this.setting, graph, contents, ran: steps.ran, interrupted, check };
    return this.onFarm(
      { ...submission, choice: choice.remote ? choice : own(choice.caller.cache) },
      own(choice.remote),
    );
  }

  private endHere(status: BuildStatus): Ending {
    leaveMark(this.checkout.idleMark);
    for (const { name: target } of this.plan.targets.filter(hasStep)) {
      if (!this.reporter.results.has(target))
        this.reporter.finished({ type: "finished", target, status: "skipped", ms: 0 });
    }
    return { status };
  }

  /** `here` is this machine, with the cache of a shared farm. */
  private async onFarm(planned: Submission, here: FarmChoice): Promise<Ending> {
    const { plan, checkout, reporter } = this;
    const { options, choice, destination, ran } = planned;
    const submission = { ...planned, graph: this.eviction.applyTo(planned.graph) };
    const request = [plan.requested, destination, options.affected !== undefined];
    const settled = new SettledBuild(checkout, choice, request, planned.graph, planned.check);
    const mustAsk =
      options.force || options.detach || submission.graph.targets.some(({ refresh }) => refresh);
    const known = mustAsk ? undefined : await settled.recall();
    if (known) {
      leaveMark(checkout.idleMark);
      for (const result of resultsOf(known))
        if (!reporter.results.has(result.target)) reporter.finished(result);
      return { status: "ok", settled: known };
    }

    settled.forget();
    if (options.detach)
      return (await submit(submission)) ? this.detach(submission) : this.endHere("cancelled");
    let followed = await seeThrough(submission).finally(() => this.learn(ran));
    const isMoved = followed !== undefined && followed.needs.size > 0;
    if (followed && isMoved) {
      const moved = {
        ...submission,
        id: randomUUID(),
        choice: here,
        options: { ...options, exec: "local" as const },
      };
      if (reporter.id === submission.id) reporter.id = moved.id;
      this.tell(followed.needs);
      followed = submission.interrupted.aborted
        ? undefined
        : await seeThrough(moved, followed.earlier).finally(() => this.learn(ran));
    }
    if (!followed) return this.endHere("cancelled");
    if (followed.revisions.length > 0) return { revisions: followed.revisions };
    if (!choice.remote || isMoved) reporter.notice(await hintAtJdk(submission.graph, reporter.results));
    const { done, written } = followed;
    const toolchain = done?.status === "ok" && !isMoved ? done.toolchain : undefined;
    return {
      status: done?.status ?? "cancelled",
      error: faultIn(done),
      settled: toolchain && settled.remember([...reporter.results.values()], toolchain, written),
    };
  }

  private tell(needs: ReadonlyMap<string, Need>): void {
    const byReason = groupBy(needs, ([, { reason }]) => reason);
    for (const [target, { reason }] of needs) this.reporter.local.set(target, reason);
    for (const [reason, [[target, { advice }], ...others]] of [...byReason].slice(0, MOST_NEEDS_NAMED) as [
      string,
      [[string, Need], ...unknown[]],
    ][]) {
      const who = others.length > 0 ? `${target} (and ${others.length} more)` : target;
      this.reporter.notice(
        `${who} ${reason}, so the build goes on on this machine${advice ? `; to keep it on the farm, ${advice}` : ""}`,
      );
    }
  }

  private learn(early: readonly LocalResult[]): void {
    const before = new Set(early.map(({ target }) => target));
    const ran = [...this.reporter.results.values()].filter(
      (r) => r.status === "ran" && !before.has(r.target),
    );
    if (ran.length === 0) return;
    this.eviction.record(ran);
    const declared = new Set(this.plan.declared.map(({ name }) => name));
    this.checkout.update("costs", (costs) => {
      for (const { target, ms } of ran) costs.set(target, ms);
      for (const target of costs.keys()) if (!declared.has(target)) costs.delete(target);
    });
  }

  private detach({ id, options, destination, graph }: Submission): Ending {
    // Nobody will be here to see an evictor run, so it is taken as run.
    this.eviction.record(
      graph.targets.filter(({ step }) => step?.evicts).map(({ name }) => ({ target: name })),
    );
    this.checkout.update("detached", (builds) => {
      builds.set(id, destination);
      for (const old of [...builds.keys()].slice(0, -DETACHED_BUILDS_KEPT)) builds.delete(old);
    });
    const farm = options.farm ? ` --farm ${quoteForShell(options.farm)}` : "";
    const where = farm && options.exec === "local" ? `${farm} --exec local` : farm;
    const project = options.directory === "." ? "" : ` -C ${quoteForShell(options.directory)}`;
    return { attach: `bygg attach ${id}${where}${project}` };
  }
}

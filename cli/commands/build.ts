import { randomUUID } from "node:crypto";
import type { BuildStatus, LocalResult } from "../../core/builds.ts";
import { UnsupportedError, UsageError } from "../../core/errors.ts";
import { hasStep, quoteForShell } from "../../core/graph/graph.ts";
import { leaveMark } from "../../files/system.ts";
import type { Plan } from "../../planner/plan.ts";
import type { Checkout } from "../build/checkout.ts";
import { chooseFarm } from "../build/choice.ts";
import { clean, removeFolders } from "../build/clean.ts";
import { EarlySteps, stagesOf } from "../build/early.ts";
import { resultsOf } from "../build/ended.ts";
import { Eviction } from "../build/eviction.ts";
import { faultIn } from "../build/follow.ts";
import { hintAtJdk } from "../build/hints.ts";
import { Keeper } from "../build/keeper.ts";
import { LocalRunner } from "../build/local-runner.ts";
import { destinationOf, planProject } from "../build/prepare.ts";
import { leaveShortcutFor } from "../build/repeatable.ts";
import { type Settled, SettledBuild } from "../build/settled.ts";
import { seeThrough, type Submission, submit } from "../build/submission.ts";
import { openHome } from "../environment.ts";
import { EXIT } from "../exit.ts";
import type { BuildOptions } from "../options.ts";
import { onInterrupt } from "../signals.ts";
import { Reporter } from "../terminal/reporter.ts";
import { hintAt, hintToWatcher, isWatched, tellWatcher } from "../watch/channel.ts";

const DETACHED_BUILDS_KEPT = 50;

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
        : new (await import("../affected/selection.ts")).Selection(given.affected, given);
    const {
      plan: first,
      checkout,
      options,
      notices,
    } = await planProject(given, targets, home, (text) => reporter.notice(text));
    reporter.quiet = options.quiet ?? false;
    const keeper = new Keeper(home, first.root, checkout.hasher);
    const runner = new LocalRunner(first.root, home, checkout.hasher, options.jobs);
    const choice = farm.remote ? farm : { caller: { ...farm.caller, repositories: first.repositories } };
    try {
      for (let whole = first; ;) {
        if (given.watch) await tellWatcher(whole);
        const plan = selection ? await selection.narrow(whole, (text) => reporter.notice(text)) : whole;
        if (!plan) {
          leaveMark(checkout.idleMark);
          return reporter.end("ok");
        }
        const { next } = plan;
        const setting = { home, choice, plan, checkout, keeper, runner, reporter };
        const ending = await new BuildRun({
          ...setting,
          id: next ? randomUUID() : reporter.id,
          options: next ? { ...options, detach: false } : options,
          destination: destinationOf(plan, options.download),
        }).run();
        if ("attach" in ending) return reporter.detached(ending.attach);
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
  } catch (error) {
    if (given.watch) hintToWatcher(hintAt(error));
    if (error instanceof UnsupportedError)
      return (await import("../fallback/fallback.ts")).fallBack(error, targets, given, reporter);
    return reporter.end("failed", error);
  }
}

/** How a run ended, or the command that follows it if it goes on. */
type Ending =
  | { readonly status: BuildStatus; readonly error?: unknown; readonly settled?: Settled }
  | { readonly attach: string };

type Setting = Omit<Submission, "graph" | "contents" | "ran" | "interrupted">;

/** The course of one build: check, clean, run the early local steps, then ask the farm if need be. */
class BuildRun {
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
      await clean(plan, checkout, keeper).finally(() => reporter.notice(keeper.takeNotice()));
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
    return this.onFarm({ ...this.setting, graph, contents, ran: steps.ran, interrupted });
  }

  private endHere(status: BuildStatus): Ending {
    leaveMark(this.checkout.idleMark);
    for (const { name: target } of this.plan.targets.filter(hasStep)) {
      if (!this.reporter.results.has(target))
        this.reporter.finished({ type: "finished", target, status: "skipped", ms: 0 });
    }
    return { status };
  }

  private async onFarm(planned: Submission): Promise<Ending> {
    const { plan, checkout, reporter } = this;
    const { options, choice, destination, ran } = planned;
    const submission = { ...planned, graph: this.eviction.applyTo(planned.graph) };
    const request = [plan.requested, destination, options.affected !== undefined];
    const settled = new SettledBuild(checkout, choice, request, planned.graph);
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
    const followed = await seeThrough(submission).finally(() => this.learn(ran));
    if (!followed) return this.endHere("cancelled");
    if (!choice.remote) reporter.notice(await hintAtJdk(submission.graph, reporter.results));
    const { done, written } = followed;
    const toolchain = done?.status === "ok" ? done.toolchain : undefined;
    return {
      status: done?.status ?? "cancelled",
      error: faultIn(done),
      settled: toolchain && settled.remember([...reporter.results.values()], toolchain, written),
    };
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

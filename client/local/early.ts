import { readOne } from "../../core/blobs.ts";
import type { LocalResult, TargetFinished } from "../../core/builds.ts";
import { StepError } from "../../core/failure.ts";
import { dependenciesOf, describeProgram, hasStep, type Target } from "../../core/graph/graph.ts";
import { harvest } from "../../core/graph/harvest.ts";
import { type Bindings, type Bound, boundOfGroup, viewOf } from "../../core/graph/inputs.ts";
import type { Plan } from "../plan/plan.ts";
import type { Reporter } from "../../cli/terminal/reporter.ts";
import type { LocalRunner } from "./runner.ts";

export interface Stages {
  /** Local steps that need nothing from the farm, and the groups among them. They run before submission. */
  readonly early: readonly Target[];
  /** Targets that come after an early step, which may yet create their inputs. */
  readonly affected: ReadonlySet<string>;
  /** Local steps that the farm will hand back. */
  readonly late: readonly Target[];
}

export function stagesOf(targets: readonly Target[]): Stages {
  const early = new Map<string, Target>();
  const affected = new Set<string>();
  for (const target of targets.some(({ step }) => step?.local) ? targets : []) {
    const needs = dependenciesOf(target);
    if (needs.some((name) => early.get(name)?.step || affected.has(name))) affected.add(target.name);
    if ((target.step?.local ?? true) && needs.every((name) => early.has(name)))
      early.set(target.name, target);
  }
  const late = targets.filter(({ name, step }) => step?.local && !early.has(name));
  return { early: [...early.values()], affected, late };
}

export interface EarlyOptions {
  readonly plan: Plan;
  readonly runner: LocalRunner;
  readonly reporter: Reporter;
  readonly keepGoing: boolean;
  readonly signal: AbortSignal;
}

/** Runs the early stage, each step as soon as those it needs are done. */
export class EarlySteps {
  readonly ran: LocalResult[] = [];
  failed = false;
  /** A step added targets, which only a farm can run. */
  grew = false;
  private readonly bound = new Map<string, Bound>();

  constructor(private readonly options: EarlyOptions) {}

  async run(targets: readonly Target[]): Promise<void> {
    const done = new Map<string, Promise<void>>();
    for (const target of targets) {
      const needs = dependenciesOf(target);
      const ready = Promise.all(needs.flatMap((name) => done.get(name) ?? []));
      const inTurn = async (): Promise<void> => {
        if (needs.every((name) => this.bound.has(name))) await this.runOne(target.name);
      };
      done.set(target.name, ready.then(inTurn));
    }
    await Promise.all(done.values());
  }

  private async runOne(name: string): Promise<void> {
    const { plan, runner, reporter, keepGoing, signal } = this.options;
    const { graph, contents } = await plan.read([name]);
    const target = graph.targets[0] as Target;
    const bindings: Bindings = {
      target: (other) => this.bound.get(other) as Bound,
      sources: (set) => graph.sources[set] ?? [],
    };
    let since = Date.now();
    const start = (): boolean => {
      if (this.failed && !keepGoing) return false;
      since = Date.now();
      reporter.started(name, "here");
      return true;
    };
    try {
      if (!hasStep(target)) return void this.bound.set(name, boundOfGroup(target, bindings));
      const { manifest } = viewOf(target, bindings);
      const outcome = await runner.run(target, { manifest, contents, signal, start });
      if (outcome) await this.settle(target, outcome, Date.now() - since);
    } catch (error) {
      if (!(error instanceof StepError)) throw error;
      await this.settle(target, { kind: "failed", failure: { kind: "step", message: error.message } }, 0);
    }
  }

  private async settle(target: Target, outcome: LocalResult["outcome"], ms: number): Promise<void> {
    const { runner, reporter } = this.options;
    const { name, step } = target;
    const common = {
      type: "finished",
      target: name,
      ms,
      worker: outcome.result?.worker,
      volatile: !step?.cacheable,
    } as const;
    let result: TargetFinished;
    if (outcome.kind === "failed") {
      this.failed = true;
      const command = step && describeProgram(step.program);
      const left = outcome.result?.outputs.length
        ? await harvest(target, outcome.result, runner.blobs)
        : undefined;
      result = { ...common, status: "failed", failure: outcome.failure, command, report: left?.report };
    } else {
      const { bound, added } = await harvest(target, outcome.result, runner.blobs);
      // What depends on added targets must wait for the farm, which then hands it back.
      if (added) this.grew = true;
      else this.bound.set(name, bound);
      result = { ...common, status: runner.wasRecalled(name) ? "cached" : "ran" };
    }
    this.ran.push({ target: name, outcome });
    const log = outcome.result?.stdout;
    if (result.status !== "cached" || !reporter.results.has(name))
      reporter.finished(result, log && (await readOne(runner.blobs, log)));
  }
}

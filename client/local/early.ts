import { readOne } from "../../core/blobs.ts";
import type { LocalResult, TargetFinished } from "../../core/builds.ts";
import { StepError } from "../../core/failure.ts";
import { dependenciesOf, describeProgram, hasStep, type Target } from "../../core/graph/graph.ts";
import { type InputLookup, type Provided, providedByGroup, stepInputsOf } from "../../core/graph/inputs.ts";
import { loadResult } from "../../core/graph/products.ts";
import { withDependents } from "../plan/narrow.ts";
import type { Plan } from "../plan/plan.ts";
import type { RunContext } from "../run-context.ts";

export interface LocalStepSplit {
  /** Local steps that need nothing from the farm, and the groups among them. They run before submission. */
  readonly early: readonly Target[];
  /** Targets that come after an early step, which may yet create their inputs. */
  readonly afterEarly: ReadonlySet<string>;
  /** Local steps that the farm will hand back. */
  readonly late: readonly Target[];
}

export function splitLocalSteps(targets: readonly Target[]): LocalStepSplit {
  const early = new Map<string, Target>();
  const afterEarly = new Set<string>();
  for (const target of targets.some(({ step }) => step?.local) ? targets : []) {
    const needs = dependenciesOf(target);
    if (needs.some((name) => early.get(name)?.step || afterEarly.has(name))) afterEarly.add(target.name);
    if ((target.step?.local ?? true) && needs.every((name) => early.has(name)))
      early.set(target.name, target);
  }
  const late = targets.filter(({ name, step }) => step?.local && !early.has(name));
  return { early: [...early.values()], afterEarly, late };
}

/** The plan without what installs, deploys or cleans. */
export function withoutLateSteps(whole: Plan): Plan {
  const late = splitLocalSteps(whole.targets).late.map(({ name }) => name);
  const omitted = withDependents(whole.targets, late);
  return { ...whole, targets: whole.targets.filter(({ name }) => !omitted.has(name)), cleans: [] };
}

/** Runs the local steps that need nothing from the farm, each as soon as the steps that it needs are done. */
export class EarlySteps {
  readonly ran: LocalResult[] = [];
  failed = false;
  /** Whether a step has added targets, which only a farm can run. */
  addedTargets = false;
  private readonly provided = new Map<string, Provided>();

  constructor(private readonly context: RunContext) {}

  async run(targets: readonly Target[]): Promise<void> {
    const done = new Map<string, Promise<void>>();
    for (const target of targets) {
      const needs = dependenciesOf(target);
      const ready = Promise.all(needs.flatMap((name) => done.get(name) ?? []));
      const inTurn = async (): Promise<void> => {
        if (needs.every((name) => this.provided.has(name))) await this.runOne(target.name);
      };
      done.set(target.name, ready.then(inTurn));
    }
    await Promise.all(done.values());
  }

  private async runOne(name: string): Promise<void> {
    const { plan, runner, tracker, request, signal } = this.context;
    const { graph, contents } = await plan.read([name]);
    const target = graph.targets[0] as Target;
    const lookup: InputLookup = {
      target: (other) => this.provided.get(other) as Provided,
      sources: (set) => graph.sources[set] ?? [],
    };
    let since = Date.now();
    const start = (): boolean => {
      if (this.failed && !request.keepGoing) return false;
      since = Date.now();
      tracker.emit({ type: "started", target: name, worker: "here" });
      return true;
    };
    try {
      if (!hasStep(target)) return void this.provided.set(name, providedByGroup(target, lookup));
      const { manifest } = stepInputsOf(target, lookup);
      const outcome = await runner.run(target, { manifest, contents, signal, start });
      if (outcome) await this.report(target, outcome, Date.now() - since);
    } catch (error) {
      if (!(error instanceof StepError)) throw error;
      await this.report(target, { kind: "failed", failure: { kind: "step", message: error.message } }, 0);
    }
  }

  private async report(target: Target, outcome: LocalResult["outcome"], ms: number): Promise<void> {
    const { runner, tracker } = this.context;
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
        ? await loadResult(target, outcome.result, runner.blobs)
        : undefined;
      result = { ...common, status: "failed", failure: outcome.failure, command, report: left?.report };
    } else {
      const { provided, added } = await loadResult(target, outcome.result, runner.blobs);
      // What depends on added targets must wait for the farm, which then hands it back.
      if (added) this.addedTargets = true;
      else this.provided.set(name, provided);
      result = { ...common, status: runner.wasRecalled(name) ? "cached" : "ran" };
    }
    this.ran.push({ target: name, outcome });
    const log = outcome.result?.stdout;
    if (result.status !== "cached" || !tracker.results.has(name))
      tracker.finished(result, log && (await readOne(runner.blobs, log)));
  }
}

import type { BlobStore, Outcome } from "../../core/backend.ts";
import { isFarmFault } from "../../core/failure.ts";
import { type LoadedProducts, loadResult } from "../../core/graph/products.ts";
import { outlineOf } from "../../core/insight/outline.ts";
import type { Dataflow, StepNode } from "./dataflow.ts";
import type { FormedStep } from "./formed-step.ts";
import { detailsOf, type StepDetails } from "./reports.ts";
import type { RoundState } from "./round-state.ts";
import type { Sequences } from "./sequences.ts";
import type { EndedRun } from "./speculation.ts";

/** Binds the outcomes of steps in the dataflow. That of a step in a sequence waits until `Sequences` confirms it. */
export class Outcomes {
  /** A step with `evicts` has run, so all later steps are forced. */
  hasEvicted = false;

  constructor(
    private readonly flow: Dataflow,
    private readonly sequences: Sequences,
    private readonly blobs: BlobStore,
    private readonly state: RoundState,
  ) {}

  async settle(
    step: Pick<FormedStep, "node" | "offered">,
    outcome: Outcome,
    details: StepDetails,
  ): Promise<void> {
    const [{ node, offered }, { state }] = [step, this];
    if (outcome.kind !== "ok" && outcome.kind !== "failed") {
      if (!state.halted) state.fail(node, { kind: "farm", message: "its worker stopped it" }, details);
      else if (details.worker !== undefined || node.target.step.local) state.unconfirmed.set(node, details);
      return;
    }
    const { result, observed } = outcome;
    const known = { ...details, worker: result?.worker, log: result?.stdout, observed };
    try {
      // A step that failed may leave something to look at, such as the reports of its tests.
      const left = result && (await state.patiently(() => loadResult(node.target, result, this.blobs)));
      const run = { outcome, left, details: known };
      if (!offered || (outcome.kind === "failed" && isFarmFault(outcome.failure)))
        return this.accept(node, run);
      await state.patiently(() => this.sequences.provide(offered, run));
      const { ms = 0, action } = details;
      if (outcome.kind === "failed" || !outcome.cached)
        state.unconfirmed.set(node, { ...known, observed: undefined });
      if (outcome.kind === "ok" && !outcome.cached && action)
        state.emit({ type: "provisional", target: node.target.name, ms, action });
      this.confirm();
    } catch (error) {
      state.onError(error, node, known);
    }
  }

  /** Accepts the runs in sequences that can now be confirmed. */
  confirm(): void {
    for (const next of this.state.stop.signal.aborted ? [] : this.sequences.confirm()) {
      if (next.type === "confirmed") this.accept(next.node, next.run);
      else this.state.emit(next);
      if (next.type === "revision") this.state.haltWaiting();
    }
  }

  private accept(node: StepNode, { outcome, left, details }: EndedRun): void {
    const [{ target }, { state }] = [node, this];
    if (outcome.kind === "failed") {
      const outputs = target.reported && left?.outputs.length ? left.outputs : undefined;
      const { values, report } = left ?? {};
      // What it left stays out of the project, but the dashboard can show it.
      const hidden = !outputs && left?.outputs.length ? left.outputs : undefined;
      return state.fail(node, outcome.failure, { ...details, outputs, hidden, values, report });
    }
    try {
      if (target.step.evicts && !outcome.cached) this.hasEvicted = true;
      const added = this.flow.complete(node, left as LoadedProducts);
      const growth = { by: target.name, added: outlineOf(node.grown?.added.map((one) => one.target) ?? []) };
      if (growth.added.length > 0) state.emit({ type: "planned", steps: added.length, growth });
      const all = { ...details, ...detailsOf(node, left as LoadedProducts, outcome) };
      state.finish(node, outcome.cached ? "cached" : "ran", all);
    } catch (error) {
      state.onError(error, node, details);
    }
  }
}

import type { TargetFinished } from "../core/builds.ts";
import { dependenciesOf, type Graph, type Input, type Target } from "../core/graph/graph.ts";
import type { Checkout } from "./checkout.ts";

/** `evictCache` for one checkout: no result is deleted, but each target is marked until it has run again. */
export class Eviction {
  private readonly evictors: ReadonlySet<string>;

  constructor(
    private readonly checkout: Checkout,
    private readonly declared: readonly Target[],
  ) {
    this.evictors = new Set(declared.filter(({ step }) => step?.evicts).map(({ name }) => name));
  }

  /** Marks the stale targets. The others wait for any evictor in the graph, or the outcome would be a race. */
  applyTo(graph: Graph): Graph {
    const stale = this.checkout.read("stale");
    const evictors = graph.targets.filter(({ name }) => this.evictors.has(name)).map(({ name }) => name);
    if (stale.size === 0 && evictors.length === 0) return graph;

    const upstream = new Set(evictors);
    for (const target of graph.targets.toReversed())
      if (upstream.has(target.name)) for (const name of dependenciesOf(target)) upstream.add(name);
    const after = evictors.map((target): Input => ({ kind: "after", target }));
    const targets = graph.targets.map((target) => {
      if (!target.step?.cacheable) return target;
      const inputs = upstream.has(target.name) ? target.inputs : [...target.inputs, ...after];
      return { ...target, inputs, refresh: stale.get(target.name) };
    });
    return { ...graph, targets };
  }

  /** Takes the targets that ran, in the order in which they finished. */
  record(ran: readonly Pick<TargetFinished, "target">[]): void {
    this.checkout.update("stale", (stale) => {
      for (const { target } of ran) {
        stale.delete(target);
        if (!this.evictors.has(target)) continue;
        for (const { name, step } of this.declared)
          if (step?.cacheable && !step.evicts) stale.set(name, true);
      }
    });
  }
}

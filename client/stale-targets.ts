import { dependenciesOf, type Graph, type Input } from "../core/graph/graph.ts";
import type { Plan } from "./plan/plan.ts";
import type { RunContext, Submission } from "./run-context.ts";

/*
 * This implements `evictCache`. Results are shared with other users, so none is deleted. Instead, the checkout marks
 * each target as stale until that has run again.
 */

/** Makes the stale targets run, and makes cacheable targets wait for the graph's evictors, to avoid a race. */
export function withStaleTargets({ plan, graph, checkout }: Submission): Graph {
  const stale = checkout.read("stale");
  const declared = evictorsOf(plan);
  const evictors = graph.targets.filter(({ name }) => declared.has(name)).map(({ name }) => name);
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
export function recordEvictions({ plan, checkout }: RunContext, ran: readonly { target: string }[]): void {
  const evictors = evictorsOf(plan);
  checkout.update("stale", (stale) => {
    for (const { target } of ran) {
      stale.delete(target);
      if (!evictors.has(target)) continue;
      for (const { name, step } of plan.declared) if (step?.cacheable && !step.evicts) stale.set(name, true);
    }
  });
}

function evictorsOf({ declared }: Plan): Set<string> {
  return new Set(declared.filter(({ step }) => step?.evicts).map(({ name }) => name));
}

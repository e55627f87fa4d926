import { dependenciesOf, type Input, type Sequence, type Target } from "../../core/graph/graph.ts";
import type { Affected, ModuleLayers, Plan } from "./plan.ts";

/** The touched targets and all that come after them. `targets` has dependencies first. */
export function withDependents(targets: readonly Target[], touched: Iterable<string>): Set<string> {
  const all = new Set(touched);
  for (const target of targets)
    if (dependenciesOf(target).some((name) => all.has(name))) all.add(target.name);
  return all;
}

/** The plan of the affected steps and of what they need. Undefined if there is none. */
export function narrow(
  plan: Plan,
  { targets: affected, cleans, supplying = new Set() }: Affected,
): Plan | undefined {
  const byName = new Map(plan.targets.map((target) => [target.name, target]));
  const needed = new Set(
    plan.targets.filter(({ name, step }) => step && affected.has(name)).map(({ name }) => name),
  );
  if (needed.size === 0 && !cleans?.length) return undefined;
  for (const name of supplying) needed.add(name);
  for (const name of needed) {
    const { inputs = [], step } = byName.get(name) ?? {};
    // A step in a sequence gets the files of the steps that it comes after, so it needs those too.
    const takesLayers = step?.program.kind === "job" && !step.local;
    for (const input of inputs)
      if (input.kind !== "sources" && (input.kind !== "after" || takesLayers)) needed.add(input.target);
  }
  const isKept = (name: string): boolean => needed.has(name) || affected.has(name);

  // The steps that are kept stay in their order, even if a step between them is dropped.
  const keptBefore = (name: string): Input[] => {
    const earlier = new Set([name]);
    for (const other of earlier) {
      for (const input of isKept(other) ? [] : (byName.get(other)?.inputs ?? []))
        if (input.kind === "after") earlier.add(input.target);
    }
    return [...earlier].filter(isKept).map((target) => ({ kind: "after", target }));
  };
  const rewire = (target: Target): Target => ({
    ...target,
    inputs: target.inputs.flatMap((input) => {
      if (input.kind === "sources" || isKept(input.target)) return [input];
      return input.kind === "after" ? keptBefore(input.target) : [];
    }),
  });
  return {
    ...plan,
    requested: plan.requested.filter((name) => affected.has(name)),
    targets: plan.targets.filter(({ name }) => isKept(name)).map(rewire),
    assemblies: plan.assemblies?.flatMap((assembly) => narrowLayers(assembly, needed)),
    cleans,
    async read(names) {
      const { graph, contents } = await plan.read(names);
      return { graph: { ...graph, targets: graph.targets.map(rewire) }, contents };
    },
  };
}

/** Drops a module's layers that are not needed. Its stage then ends before the first step that does not run. */
export function narrowLayers(assembly: ModuleLayers, needed: ReadonlySet<string>): ModuleLayers[] {
  const layers = assembly.layers.filter(({ target }) => needed.has(target));
  const skipped = assembly.layers.filter(({ target }) => !needed.has(target)).map(({ stage }) => stage - 1);
  return layers.length === 0 ? [] : [{ ...assembly, layers, stage: Math.min(assembly.stage, ...skipped) }];
}

export function narrowSequence(sequence: Sequence, kept: ReadonlySet<string>): Sequence {
  const steps: string[] = [];
  const positions = [0, ...sequence.steps.map((name) => (kept.has(name) ? steps.push(name) : steps.length))];
  const guards = sequence.guards.map((guard) => ({
    ...guard,
    from: positions[guard.from] ?? 0,
    to: positions[guard.to] ?? 0,
  }));
  return { ...sequence, steps, guards };
}

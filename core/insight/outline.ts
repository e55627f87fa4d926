import type { GraphAddition, TargetOutline } from "../builds.ts";
import { dependenciesOf, type Target } from "../graph/graph.ts";
import { components } from "../graph/order.ts";

/* Analyses a graph by its names and edges alone. This folder also runs in the browser, so it uses no Node API. */

export function outlineOf(targets: readonly Target[]): TargetOutline[] {
  return targets.map((target) => ({
    name: target.name,
    needs: dependenciesOf(target),
    ...(!target.step && { isGroup: true }),
  }));
}

/** Merges in the targets that steps added. Each comes after the step that added it, and before its dependents. */
export function withAddedTargets(
  outline: readonly TargetOutline[],
  additions: readonly GraphAddition[],
): TargetOutline[] {
  const addedBy = new Map(additions.map(({ by, added }) => [by, added.map(({ name }) => name)]));
  const withAdded = (name: string): string[] => [name, ...(addedBy.get(name) ?? []).flatMap(withAdded)];
  const widen = (target: TargetOutline, ...first: string[]): TargetOutline => ({
    ...target,
    needs: [...first, ...target.needs.flatMap(withAdded)],
  });
  return [
    ...outline.map((target) => widen(target)),
    ...additions.flatMap(({ by, added }) => added.map((target) => widen(target, by))),
  ];
}

/** Sorts targets so that dependencies come first. */
export function inOrder(outline: readonly TargetOutline[]): TargetOutline[] {
  const byName = new Map(outline.map((target) => [target.name, target]));
  const groups = components(byName.keys(), (name) => byName.get(name)?.needs ?? []);
  return groups.flat().flatMap((name) => byName.get(name) ?? []);
}

export interface CriticalPath {
  readonly ms: number;
  /** The steps in the order in which they ran, without those that took no time. */
  readonly targets: readonly string[];
}

/** Finds the chain of dependent steps that took longest, which no number of workers could shorten. */
export function criticalPath(
  outline: readonly TargetOutline[],
  msOf: (target: string) => number,
): CriticalPath {
  interface Chain {
    readonly name: string;
    readonly ms: number;
    readonly before: Chain | undefined;
  }
  const longer = (a: Chain | undefined, b: Chain | undefined): Chain | undefined =>
    (b?.ms ?? 0) > (a?.ms ?? 0) ? b : a;
  const chains = new Map<string, Chain | undefined>();
  for (const { name, needs } of inOrder(outline)) {
    const before = needs.map((need) => chains.get(need)).reduce(longer, undefined);
    chains.set(name, msOf(name) > 0 ? { name, ms: msOf(name) + (before?.ms ?? 0), before } : before);
  }
  const last = [...chains.values()].reduce(longer, undefined);
  const targets: string[] = [];
  for (let link = last; link; link = link.before) targets.push(link.name);
  return { ms: last?.ms ?? 0, targets: targets.reverse() };
}

import { keyOf } from "../artifact.ts";
import type { Resolution, Resolved } from "../resolver/resolve.ts";

/** An artifact that whoever uses a library must get with it. */
export interface RuntimeDependency {
  readonly resolved: Resolved;
  readonly scope: string;
  /** The key of the one that brings it. Absent for a direct dependency. */
  readonly via?: string;
}

function isPassedOn({ scope, optional }: { scope: string; optional?: boolean }): boolean {
  return (scope === "compile" || scope === "runtime") && !optional;
}

/** What a library needs to run, by key, in the versions that it was built with. Each comes after its `via`. */
export function runtimeDependenciesOf(resolution: Resolution): Map<string, RuntimeDependency> {
  const byNode = new Map(resolution.all.map((resolved) => [resolved.node, resolved]));
  const needs = new Map<string, RuntimeDependency>();
  for (const resolved of resolution.all.filter(isPassedOn)) {
    const above = resolved.parent?.node.edge;
    needs.set(keyOf(resolved.artifact), {
      resolved,
      scope: resolved.scope,
      via: above && keyOf(above.artifact),
    });
  }
  // Users also get what a dependency brings although the library itself declares it as test or provided.
  for (const [via, { resolved, scope }] of needs) {
    for (const node of resolved.node.subgraph.nodes.filter(({ edge }) => isPassedOn(edge))) {
      const winner = byNode.get(resolution.decisionOn(node)?.winner ?? node);
      if (!winner || winner.scope === "system" || needs.has(keyOf(winner.artifact))) continue;
      const narrowest = scope === "compile" ? node.edge.scope : "runtime";
      needs.set(keyOf(winner.artifact), { resolved: winner, scope: narrowest, via });
    }
  }
  return needs;
}

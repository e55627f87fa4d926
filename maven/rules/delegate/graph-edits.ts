import { sortedEntries } from "../../../core/paths.ts";
import { gaOf, gavOf } from "../../artifact.ts";
import type { BuildContext } from "../../lifecycle/context.ts";
import { type Module, rootOf } from "../../project/reactor.ts";
import { isDynamic } from "../../repository/repositories.ts";
import { changesGraph } from "../../resolver/rules.ts";
import type { GraphEdits } from "./options.ts";

const SWAPPED = /^swapped for (.+)/;
const DROPPED = /^(excluded by the rule|dropped, as) /;

/** What the rules have done to a module's graph, for plugins that collect it again. Undefined if it has no rules. */
export function graphEditsOf(
  { session, memo }: BuildContext,
  module: Module,
): Promise<GraphEdits | undefined> {
  return memo(`graph edits ${gavOf(module.gav)}`, async () => {
    const root = rootOf(module, session);
    if (!changesGraph(root.rules)) return undefined;
    const { graph } = await session.resolve(root);
    const [dropped, swapped, scopes] = [
      new Set<string>(),
      new Map<string, string>(),
      new Map<string, string>(),
    ];
    const subgraphs = new Set([graph]);
    for (const { nodes, omitted } of subgraphs) {
      for (const { edge, fixedScope, subgraph } of nodes) {
        subgraphs.add(subgraph);
        if (fixedScope) scopes.set(gaOf(edge.artifact), edge.scope);
      }
      for (const { edge, reason } of omitted) {
        const { artifact } = edge;
        const id = gavOf(isDynamic(artifact.version) ? { ...artifact, version: "*" } : artifact);
        const [, replacement] = SWAPPED.exec(reason) ?? [];
        if (replacement) swapped.set(id, replacement);
        else if (DROPPED.test(reason)) dropped.add(id);
      }
    }
    // Maven applies the scopes that the POM manages by itself, and only below the direct dependencies.
    for (const { artifact, scope } of root.managed) {
      const name = gaOf(artifact);
      if (scopes.get(name) === scope && !root.rules.scopes.has(name)) scopes.delete(name);
    }
    return {
      dropped: [...dropped].sort(),
      swapped: Object.fromEntries(sortedEntries(swapped)),
      scopes: Object.fromEntries(sortedEntries(scopes)),
    };
  });
}

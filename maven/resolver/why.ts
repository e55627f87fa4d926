import { addTo } from "../../core/maps.ts";
import { type Artifact, gavOf } from "../artifact.ts";
import type { Edge } from "./edge.ts";
import type { DependencyNode, Subgraph } from "./graph.ts";
import type { Resolution } from "./resolve.ts";

export interface DependencyPath {
  /** From a direct dependency to the artifact. */
  readonly chain: readonly Edge[];
  readonly chosen: boolean;
  readonly reason: string;
}

/**
 * Every path to the artifacts that pass a test: first those whose other steps all won, then those through
 * a loser. There can be exponentially many of the latter, so they are made only as they are asked for.
 */
export function* pathsTo(
  resolution: Resolution,
  isWanted: (artifact: Artifact) => boolean,
): Generator<DependencyPath> {
  const useful = subgraphsLeadingTo(resolution.graph, isWanted);
  const resolved = new Map(resolution.all.map((entry) => [entry.node, entry]));

  function* walk(
    subgraph: Subgraph,
    trail: readonly DependencyNode[],
    throughLosers: boolean,
  ): Generator<DependencyPath> {
    const lost = trail.find((node) => !resolved.has(node));
    const listed = (lost !== undefined) === throughLosers;
    const above = trail.map(({ edge }) => edge);
    const lostAbove =
      lost &&
      `not used, because this path goes through ${gavOf(lost.edge.artifact)}, which is not used: ${outcomeOf(lost)}`;
    for (const node of subgraph.nodes.filter((other) => standsForItsRange(other, subgraph, resolved))) {
      if (listed && isWanted(node.edge.artifact)) {
        const notes = [...(node.range ? [`from the range ${node.range.text}`] : []), ...node.notes];
        const reason = [lostAbove ?? outcomeOf(node), ...notes].join("; ");
        yield { chain: [...above, node.edge], chosen: !lost && resolved.has(node), reason };
      }
      const open = useful.has(node.subgraph) && !trail.some((other) => other.subgraph === node.subgraph);
      if (open && (throughLosers || resolved.has(node)))
        yield* walk(node.subgraph, [...trail, node], throughLosers);
    }
    for (const { edge, reason } of listed ? subgraph.omitted : [])
      if (isWanted(edge.artifact)) yield { chain: [...above, edge], chosen: false, reason };
  }

  function outcomeOf(node: DependencyNode): string {
    const scope = resolved.get(node)?.scope;
    if (scope !== undefined) return `chosen, with the scope ${scope}`;
    const decision = resolution.decisionOn(node);
    return decision && decision.winner !== node ? decision.reasonAgainst(node) : "what needs it has lost";
  }

  yield* [...walk(resolution.graph, [], false)].sort((a, b) => Number(b.chosen) - Number(a.chosen));
  yield* walk(resolution.graph, [], true);
}

/** A range is shown as one node: the version that won, or else its highest. */
function standsForItsRange(
  node: DependencyNode,
  subgraph: Subgraph,
  resolved: ReadonlyMap<DependencyNode, unknown>,
): boolean {
  const versions = node.range ? subgraph.nodes.filter(({ declared }) => declared === node.declared) : [node];
  return node === (versions.find((other) => resolved.has(other)) ?? versions.at(-1));
}

function subgraphsLeadingTo(root: Subgraph, isWanted: (artifact: Artifact) => boolean): Set<Subgraph> {
  const parents = new Map<Subgraph, Subgraph[]>([[root, []]]);
  const useful = new Set<Subgraph>();
  for (const subgraph of parents.keys()) {
    if ([...subgraph.nodes, ...subgraph.omitted].some(({ edge }) => isWanted(edge.artifact)))
      useful.add(subgraph);
    for (const node of subgraph.nodes) addTo(parents, node.subgraph, subgraph);
  }
  for (const subgraph of useful) for (const parent of parents.get(subgraph) ?? []) useful.add(parent);
  return useful;
}

import { type Artifact, gavOf } from "../artifact.ts";
import type { Edge } from "./edge.ts";
import type { Branch, Node } from "./graph.ts";
import type { Resolution } from "./resolve.ts";

export interface Path {
  /** From a direct dependency to the artifact. */
  readonly chain: readonly Edge[];
  readonly chosen: boolean;
  readonly reason: string;
}

/**
 * Every path to the artifacts that pass a test: first those whose other steps all won, then those through
 * a loser. There can be exponentially many of the latter, so they are made only as they are asked for.
 */
export function* pathsTo(resolution: Resolution, isWanted: (artifact: Artifact) => boolean): Generator<Path> {
  const useful = branchesLeadingTo(resolution.graph, isWanted);
  const resolved = new Map(resolution.all.map((entry) => [entry.node, entry]));

  function* walk(branch: Branch, trail: readonly Node[], throughLosers: boolean): Generator<Path> {
    const lost = trail.find((node) => !resolved.has(node));
    const listed = (lost !== undefined) === throughLosers;
    const above = trail.map(({ edge }) => edge);
    const fallen = lost && `falls with ${gavOf(lost.edge.artifact)}: ${verdictOn(lost)}`;
    for (const node of branch.nodes.filter((other) => standsForItsRange(other, branch, resolved))) {
      if (listed && isWanted(node.edge.artifact)) {
        const notes = [...(node.range ? [`from the range ${node.range.text}`] : []), ...node.notes];
        const reason = [fallen ?? verdictOn(node), ...notes].join("; ");
        yield { chain: [...above, node.edge], chosen: !lost && resolved.has(node), reason };
      }
      const open = useful.has(node.branch) && !trail.some((other) => other.branch === node.branch);
      if (open && (throughLosers || resolved.has(node)))
        yield* walk(node.branch, [...trail, node], throughLosers);
    }
    for (const { edge, reason } of listed ? branch.omitted : [])
      if (isWanted(edge.artifact)) yield { chain: [...above, edge], chosen: false, reason };
  }

  function verdictOn(node: Node): string {
    const scope = resolved.get(node)?.scope;
    if (scope !== undefined) return `chosen, with the scope ${scope}`;
    const decision = resolution.decisionOn(node);
    return decision && decision.winner !== node ? decision.reasonAgainst(node) : "what needs it has lost";
  }

  yield* [...walk(resolution.graph, [], false)].sort((a, b) => Number(b.chosen) - Number(a.chosen));
  yield* walk(resolution.graph, [], true);
}

/** A range is shown as one node: the version that won, or else its highest. */
function standsForItsRange(node: Node, branch: Branch, resolved: ReadonlyMap<Node, unknown>): boolean {
  const versions = node.range ? branch.nodes.filter(({ declared }) => declared === node.declared) : [node];
  return node === (versions.find((other) => resolved.has(other)) ?? versions.at(-1));
}

function branchesLeadingTo(root: Branch, isWanted: (artifact: Artifact) => boolean): Set<Branch> {
  const parents = new Map<Branch, Branch[]>([[root, []]]);
  const useful = new Set<Branch>();
  for (const branch of parents.keys()) {
    if ([...branch.nodes, ...branch.omitted].some(({ edge }) => isWanted(edge.artifact))) useful.add(branch);
    for (const node of branch.nodes) {
      const known = parents.get(node.branch);
      if (known) known.push(branch);
      else parents.set(node.branch, [branch]);
    }
  }
  for (const branch of useful) for (const parent of parents.get(branch) ?? []) useful.add(parent);
  return useful;
}

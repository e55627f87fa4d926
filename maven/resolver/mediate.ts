import { UsageError } from "../../core/errors.ts";
import { addTo } from "../../core/maps.ts";
import { gaOf } from "../artifact.ts";
import { inRange } from "../range.ts";
import { compareVersions } from "../version.ts";
import type { ConflictGroup, Conflicts } from "./conflict-groups.ts";
import type { DependencyNode, Subgraph } from "./graph.ts";

/** The scope and optional flag that a node gets from its declaration and from one path to it. */
interface Usage {
  readonly scope: string;
  readonly optional: boolean;
}

/** A node that may still win its conflict, with its usage on every path to it. */
interface ConflictItem {
  readonly node: DependencyNode;
  readonly parent: { readonly depth: number };
  readonly usages: Usage[];
}

/** What one walk of the graph has found of a subgraph. */
interface SubgraphVisit {
  depth: number;
  readonly scopes: Set<string>;
  readonly optionals: Set<boolean>;
  readonly candidates: ConflictItem[];
}

export interface ConflictDecision extends Usage {
  readonly winner: DependencyNode;
  /** Says why another node of the conflict group lost. */
  reasonAgainst(loser: DependencyNode): string;
}

type Decisions = Map<ConflictGroup, ConflictDecision | undefined>;

const OF_THE_ROOT: Usage = { scope: "compile", optional: false };
const WIDEST_FIRST = ["compile", "runtime", "provided", "test"];

/** Chooses a node and a scope for each conflict group. Returns a function from a node to its group's decision. */
export function mediate(
  root: Subgraph,
  conflicts: Conflicts,
): (node: DependencyNode) => ConflictDecision | undefined {
  const decisions = conflicts.isCyclic ? decideByWalks(root, conflicts) : decideFromTop(root, conflicts);
  return (node) => decisions.get(conflicts.of.get(node) as ConflictGroup);
}

/** A node below winners only. `above` is its parent's place, and `index` its own among that parent's children. */
interface PlacedItem extends ConflictItem {
  readonly above: PlacedItem | undefined;
  readonly index: number;
}

/** Without a cycle, all that lies above a group is decided before it. Its candidates are then the children of winners. */
function decideFromTop(root: Subgraph, conflicts: Conflicts): Decisions {
  const decisions: Decisions = new Map();
  const candidates = new Map<ConflictGroup, PlacedItem[]>();
  const addChildren = ({ nodes }: Subgraph, usage: Usage, above: PlacedItem | undefined): void => {
    const parent = { depth: (above?.parent.depth ?? 0) + 1 };
    for (const [index, node] of nodes.entries())
      addTo(candidates, conflicts.of.get(node) as ConflictGroup, {
        node,
        parent,
        usages: [usageOf(node, usage)],
        above,
        index,
      });
  };
  addChildren(root, OF_THE_ROOT, undefined);
  for (const group of conflicts.order) {
    const items = candidates.get(group)?.sort(inWalkOrder);
    if (!items) continue;
    const decision = decide(items);
    decisions.set(group, decision);
    addChildren(
      decision.winner.subgraph,
      decision,
      items.find(({ node }) => node === decision.winner),
    );
  }
  return decisions;
}

/** Neither lies below the other. */
function inWalkOrder(one: PlacedItem, other: PlacedItem): number {
  let [a, b] = [one, other];
  while (a.parent !== b.parent) {
    if (a.parent.depth >= b.parent.depth) a = a.above as PlacedItem;
    else b = b.above as PlacedItem;
  }
  return a.index - b.index;
}

/** Walks the graph once for each group, as Maven does. */
function decideByWalks(root: Subgraph, conflicts: Conflicts): Decisions {
  const decisions: Decisions = new Map();
  const passable = new Set<ConflictGroup>();

  function candidatesOf(group: ConflictGroup): ConflictItem[] {
    const candidates: ConflictItem[] = [];
    const visits = new Map<Subgraph, SubgraphVisit>();
    const trail = new Set<Subgraph>();
    (function enter(subgraph: Subgraph, usage: Usage, depth: number): void {
      const earlier = visits.get(subgraph);
      const visit = earlier ?? { depth, scopes: new Set(), optionals: new Set(), candidates: [] };
      visits.set(subgraph, visit);
      visit.depth = Math.min(visit.depth, depth);
      if (visit.scopes.has(usage.scope) && visit.optionals.has(usage.optional)) return;
      visit.scopes.add(usage.scope);
      visit.optionals.add(usage.optional);
      for (const { node, usages } of visit.candidates) usages.push(usageOf(node, usage));

      trail.add(subgraph);
      for (const node of subgraph.nodes) {
        const its = conflicts.of.get(node) as ConflictGroup;
        if (its === group) {
          if (earlier) continue;
          const candidate = { node, parent: visit, usages: [usageOf(node, usage)] };
          candidates.push(candidate);
          visit.candidates.push(candidate);
        } else if (node.subgraph.nodes.length > 0 && passable.has(its) && !trail.has(node.subgraph)) {
          const decision = decisions.get(its);
          if (decision && decision.winner !== node) continue;
          const inherited = decision ?? (decisions.has(its) ? declaredUsageOf(node) : usageOf(node, usage));
          enter(node.subgraph, inherited, depth + 1);
        }
      }
      trail.delete(subgraph);
    })(root, OF_THE_ROOT, 1);
    return candidates;
  }

  for (const group of conflicts.order) {
    for (const other of group.cyclicWith) passable.add(other);
    const candidates = candidatesOf(group);
    passable.add(group);
    decisions.set(group, candidates.length > 0 ? decide(candidates) : undefined);
  }
  return decisions;
}

export function declaredUsageOf({ edge }: DependencyNode): Usage {
  return { scope: edge.scope, optional: edge.optional ?? false };
}

function usageOf(node: DependencyNode, above: Usage): Usage {
  const own = declaredUsageOf(node);
  return {
    scope: node.fixedScope ? own.scope : scopeUnder(above.scope, own.scope),
    optional: own.optional || (!node.fixedOptional && above.optional),
  };
}

function scopeUnder(parent: string, own: string): string {
  if (own === "system" || own === "test" || parent === "compile" || parent === "") return own;
  if (parent === "system" || parent === "provided") return "provided";
  return parent === "test" ? "test" : "runtime";
}

function decide(candidates: readonly ConflictItem[]): ConflictDecision {
  const winner = nearest(candidates);
  const direct = candidates.find(({ parent }) => parent.depth === 1);
  const usages = direct
    ? [declaredUsageOf(direct.node)]
    : candidates.flatMap((candidate) => candidate.usages);
  const scopes = new Set(usages.map(({ scope }) => scope));
  if (scopes.size > 1) scopes.delete("system");
  const widest = scopes.size === 1 ? [...scopes][0] : WIDEST_FIRST.find((scope) => scopes.has(scope));
  return {
    winner: winner.node,
    scope: winner.node.edge.scope === "system" ? "system" : (widest ?? ""),
    optional: usages.every(({ optional }) => optional),
    reasonAgainst: (loser) => reasonAgainst(loser, winner, candidates),
  };
}

/** Picks the nearest candidate that every range allows. As in Maven, ranges apply in the order in which they come. */
function nearest(candidates: readonly ConflictItem[]): ConflictItem {
  const ranges = new Map<string, DependencyNode>();
  const isAllowed = ({ node }: ConflictItem): boolean =>
    [...ranges.values()].every(({ range }) => !range || inRange(range.intervals, node.version));
  const better = (best: ConflictItem, other: ConflictItem): ConflictItem => {
    if (best.parent !== other.parent) return other.parent.depth < best.parent.depth ? other : best;
    return compareVersions(other.node.version, best.node.version) > 0 ? other : best;
  };

  let best: ConflictItem | undefined;
  for (const [i, candidate] of candidates.entries()) {
    const { range } = candidate.node;
    const isNew = range !== undefined && !ranges.has(range.text);
    if (isNew) ranges.set(range.text, candidate.node);
    if (isNew && best && !isAllowed(best)) {
      const allowed = candidates.slice(0, i + 1).filter(isAllowed);
      best = allowed.length > 0 ? allowed.reduce(better) : undefined;
      if (!best) break;
    } else if (isAllowed(candidate)) best = best ? better(best, candidate) : candidate;
  }
  if (best) return best;
  const wants = [...ranges].map(([text, { edge }]) => `${text} is wanted at ${edge.at ?? "the project"}`);
  const artifact = gaOf((candidates[0] as ConflictItem).node.edge.artifact);
  const problem = `no version of ${artifact} is in every range; manage its version, or exclude it on one path`;
  throw new UsageError([problem, ...wants].join("\n  "));
}

function reasonAgainst(
  loser: DependencyNode,
  winner: ConflictItem,
  candidates: readonly ConflictItem[],
): string {
  const chosen = winner.node.version;
  if (loser.version === chosen) return "a duplicate of the chosen one";
  const restricting = candidates.find(
    ({ node: { range } }) => range && !inRange(range.intervals, loser.version),
  )?.node;
  if (restricting)
    return `lost to ${chosen}: it is outside the range ${restricting.range?.text}, wanted at ${restricting.edge.at}`;
  const parent = candidates.find(({ node }) => node === loser)?.parent;
  if (parent === winner.parent) return `lost to ${chosen}, which is higher and declared beside it`;
  if (parent?.depth === winner.parent.depth) return `lost to ${chosen}, which is as near and comes first`;
  return `lost to ${chosen}, which is nearer${parent ? ` (depth ${winner.parent.depth} against ${parent.depth})` : ""}`;
}

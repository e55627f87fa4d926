import { getOrMake } from "../../core/maps.ts";
import { keyOf } from "../artifact.ts";
import { inHashOrder } from "../model/hash-order.ts";
import type { DependencyNode, Subgraph } from "./graph.ts";

/** The nodes of which at most one can stay: versions of one artifact, under any name that it has had. */
export interface ConflictGroup {
  readonly number: number;
  /** The groups that the children of its nodes are in. */
  readonly next: Set<ConflictGroup>;
  /** The groups that it is in a cycle with. They can lie above it in the graph although they are decided later. */
  readonly cyclicWith: Set<ConflictGroup>;
  depth: number;
  waitingFor: number;
}

export interface Conflicts {
  readonly order: readonly ConflictGroup[];
  readonly of: ReadonlyMap<DependencyNode, ConflictGroup>;
  readonly isCyclic: boolean;
}

/** Modules share nodes, and a text that has been a key before is quicker to look up. */
const namesOfNodes = new WeakMap<DependencyNode, readonly [own: string, ...earlier: string[]]>();

/**
 * Groups the nodes. Each group comes in `order` after those above it in the graph, as far as cycles allow.
 * In a cycle the order changes the result, so it is exactly Maven's.
 */
export function conflictGroupsIn(root: Subgraph): Conflicts {
  const numbers = numberNodes(root);
  const byNumber = new Map<number, ConflictGroup>();
  const of = new Map<DependencyNode, ConflictGroup>();

  const raise = (group: ConflictGroup, depth: number): void => {
    if (depth >= group.depth) return;
    group.depth = depth;
    for (const child of group.next) raise(child, depth + 1);
  };
  (function visit(subgraph: Subgraph, above: ConflictGroup | undefined, depth: number): void {
    for (const node of subgraph.nodes) {
      const number = numbers(node);
      const group = getOrMake(byNumber, number, () => newGroup(number, depth));
      raise(group, depth);
      if (above && !above.next.has(group)) {
        above.next.add(group);
        group.waitingFor++;
      }
      if (of.has(node)) continue;
      of.set(node, group);
      visit(node.subgraph, group, depth + 1);
    }
  })(root, undefined, 1);

  const all = [...byNumber.values()];
  const { order, cyclic } = sort(all);
  if (cyclic) markCycles(all);
  return { order, of, isCyclic: cyclic };
}

function newGroup(number: number, depth: number): ConflictGroup {
  return { number, next: new Set(), cyclicWith: new Set(), depth, waitingFor: 0 };
}

/** Numbers the groups by first appearance. A relocation joins its names in a group with a new number. */
function numberNodes(root: Subgraph): (node: DependencyNode) => number {
  const joinedByKey = new Map<string, { readonly number: number; readonly keys: readonly string[] }>();
  const namesOf = (node: DependencyNode): readonly [string, ...string[]] =>
    getOrMake(
      namesOfNodes,
      node,
      () => [keyOf(node.edge.artifact), ...node.relocatedFrom.map(keyOf)] as const,
    );
  const seen = new Set([root]);
  let count = 0;
  (function visit(subgraph: Subgraph): void {
    for (const node of subgraph.nodes) {
      const names = namesOf(node);
      const known = joinedByKey.get(names[0]);
      if (!known || !names.every((name) => known.keys.includes(name))) {
        const keys =
          names.length === 1
            ? names
            : [...new Set(names.flatMap((name) => joinedByKey.get(name)?.keys ?? name))];
        const joined = { number: count++, keys };
        for (const name of joined.keys) joinedByKey.set(name, joined);
      }
      if (!seen.has(node.subgraph) && seen.add(node.subgraph)) visit(node.subgraph);
    }
  })(root);
  return (node) => joinedByKey.get(namesOf(node)[0])?.number ?? 0;
}

function childrenOf({ next }: ConflictGroup): ConflictGroup[] {
  return inHashOrder([...next], ({ number }) => number);
}

function sort(all: readonly ConflictGroup[]): { order: ConflictGroup[]; cyclic: boolean } {
  const order: ConflictGroup[] = [];
  const ready: ConflictGroup[] = [];
  const offer = (group: ConflictGroup): void =>
    void ready.splice(ready.findLastIndex(({ depth }) => depth <= group.depth) + 1, 0, group);
  all.filter(({ waitingFor }) => waitingFor === 0).forEach(offer);

  let cyclic = false;
  while (order.length < all.length) {
    let group = ready.shift();
    if (!group) {
      cyclic = true;
      group = all
        .filter(({ waitingFor }) => waitingFor > 0)
        .reduce((best, other) =>
          (other.depth - best.depth || other.waitingFor - best.waitingFor) < 0 ? other : best,
        );
      group.waitingFor = 0;
    }
    order.push(group);
    for (const child of childrenOf(group)) if (--child.waitingFor === 0) offer(child);
  }
  return { order, cyclic };
}

/** As in Maven, only the cycles that one depth-first walk closes are recorded, which are not always all. */
function markCycles(all: readonly ConflictGroup[]): void {
  const seen = new Set<ConflictGroup>();
  const trail: ConflictGroup[] = [];
  const visit = (group: ConflictGroup): void => {
    const start = trail.indexOf(group);
    const cycle = start < 0 ? [] : trail.slice(start);
    for (const member of cycle) for (const other of cycle) member.cyclicWith.add(other);
    if (seen.has(group)) return;
    seen.add(group);
    trail.push(group);
    childrenOf(group).forEach(visit);
    trail.pop();
  };
  all.forEach(visit);
}

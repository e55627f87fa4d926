import { keyOf } from "../artifact.ts";
import { inHashOrder } from "../model/hash-order.ts";
import type { Branch, Node } from "./graph.ts";

/** The nodes of which at most one can stay: versions of one artifact, under any name that it has had. */
export interface Contest {
  readonly number: number;
  /** The groups that the children of its nodes are in. */
  readonly next: Set<Contest>;
  /** The groups that it is in a cycle with. They can lie above it in the graph although they are decided later. */
  readonly tangled: Set<Contest>;
  depth: number;
  waitingFor: number;
}

export interface Contests {
  /** Each group comes after those above it in the graph, as far as cycles allow. */
  readonly order: readonly Contest[];
  readonly of: ReadonlyMap<Node, Contest>;
}

/** Groups the nodes, and orders the groups exactly as Maven does, since in a cycle the order changes the result. */
export function contestsIn(root: Branch): Contests {
  const numbers = numberNodes(root);
  const byNumber = new Map<number, Contest>();
  const of = new Map<Node, Contest>();

  const raise = (contest: Contest, depth: number): void => {
    if (depth >= contest.depth) return;
    contest.depth = depth;
    for (const child of contest.next) raise(child, depth + 1);
  };
  (function visit(branch: Branch, above: Contest | undefined, depth: number): void {
    for (const node of branch.nodes) {
      const number = numbers(node);
      const contest = byNumber.get(number) ?? {
        number,
        next: new Set(),
        tangled: new Set(),
        depth,
        waitingFor: 0,
      };
      byNumber.set(number, contest);
      raise(contest, depth);
      if (above && !above.next.has(contest)) {
        above.next.add(contest);
        contest.waitingFor++;
      }
      if (of.has(node)) continue;
      of.set(node, contest);
      visit(node.branch, contest, depth + 1);
    }
  })(root, undefined, 1);

  const all = [...byNumber.values()];
  const { order, cyclic } = sort(all);
  if (cyclic) markCycles(all);
  return { order, of };
}

/** Numbers the groups by first appearance. A relocation joins its names in a group with a new number. */
function numberNodes(root: Branch): (node: Node) => number {
  const groups = new Map<string, { readonly number: number; readonly keys: ReadonlySet<string> }>();
  const keys = new Map<Node, string>();
  const seen = new Set([root]);
  let count = 0;
  (function visit(branch: Branch): void {
    for (const node of branch.nodes) {
      keys.set(node, keyOf(node.edge.artifact));
      const names = [keys.get(node) as string, ...node.formerly.map(keyOf)];
      const known = groups.get(names[0] as string);
      if (!known || !names.every((name) => known.keys.has(name))) {
        const group = {
          number: count++,
          keys: new Set(names.flatMap((name) => [...(groups.get(name)?.keys ?? [name])])),
        };
        for (const name of group.keys) groups.set(name, group);
      }
      if (!seen.has(node.branch) && seen.add(node.branch)) visit(node.branch);
    }
  })(root);
  return (node) => groups.get(keys.get(node) as string)?.number ?? 0;
}

function childrenOf({ next }: Contest): Contest[] {
  return inHashOrder([...next], ({ number }) => number);
}

function sort(all: readonly Contest[]): { order: Contest[]; cyclic: boolean } {
  const order: Contest[] = [];
  const ready: Contest[] = [];
  const offer = (contest: Contest): void =>
    void ready.splice(ready.findLastIndex(({ depth }) => depth <= contest.depth) + 1, 0, contest);
  all.filter(({ waitingFor }) => waitingFor === 0).forEach(offer);

  let cyclic = false;
  while (order.length < all.length) {
    let contest = ready.shift();
    if (!contest) {
      cyclic = true;
      contest = all
        .filter(({ waitingFor }) => waitingFor > 0)
        .reduce((best, other) =>
          (other.depth - best.depth || other.waitingFor - best.waitingFor) < 0 ? other : best,
        );
      contest.waitingFor = 0;
    }
    order.push(contest);
    for (const child of childrenOf(contest)) if (--child.waitingFor === 0) offer(child);
  }
  return { order, cyclic };
}

/** As in Maven, only the cycles that one depth-first walk closes are recorded, which are not always all. */
function markCycles(all: readonly Contest[]): void {
  const seen = new Set<Contest>();
  const trail: Contest[] = [];
  const visit = (contest: Contest): void => {
    const start = trail.indexOf(contest);
    const cycle = start < 0 ? [] : trail.slice(start);
    for (const member of cycle) for (const other of cycle) member.tangled.add(other);
    if (seen.has(contest)) return;
    seen.add(contest);
    trail.push(contest);
    childrenOf(contest).forEach(visit);
    trail.pop();
  };
  all.forEach(visit);
}

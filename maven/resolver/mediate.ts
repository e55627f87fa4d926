import { UsageError } from "../../core/errors.ts";
import { gaOf } from "../artifact.ts";
import { inRange } from "../range.ts";
import { compareVersions } from "../version.ts";
import { type Contest, contestsIn } from "./contests.ts";
import type { Branch, Node } from "./graph.ts";

/** The scope and optional flag that a node gets from its declaration and from one path to it. */
interface Need {
  readonly scope: string;
  readonly optional: boolean;
}

/** A node that may still win its conflict, with its usage on every path to it. */
interface Entrant {
  readonly node: Node;
  readonly among: Visit;
  readonly needs: Need[];
}

/** What one walk of the graph has found of a subgraph. */
interface Visit {
  depth: number;
  readonly scopes: Set<string>;
  readonly optionals: Set<boolean>;
  readonly entrants: Entrant[];
}

export interface Decision extends Need {
  readonly winner: Node;
  /** Says why another node of the conflict group lost. */
  reasonAgainst(loser: Node): string;
}

const WIDEST_FIRST = ["compile", "runtime", "provided", "test"];

/** Chooses a node and a scope for each conflict group. Returns a function from a node to its group's decision. */
export function mediate(root: Branch): (node: Node) => Decision | undefined {
  const contests = contestsIn(root);
  const decisions = new Map<Contest, Decision | undefined>();
  const passable = new Set<Contest>();

  function entrantsOf(contest: Contest): Entrant[] {
    const entrants: Entrant[] = [];
    const visits = new Map<Branch, Visit>();
    const trail = new Set<Branch>();
    (function enter(branch: Branch, need: Need, depth: number): void {
      const earlier = visits.get(branch);
      const visit = earlier ?? { depth, scopes: new Set(), optionals: new Set(), entrants: [] };
      visits.set(branch, visit);
      visit.depth = Math.min(visit.depth, depth);
      if (visit.scopes.has(need.scope) && visit.optionals.has(need.optional)) return;
      visit.scopes.add(need.scope);
      visit.optionals.add(need.optional);
      for (const { node, needs } of visit.entrants) needs.push(needOf(node, need));

      trail.add(branch);
      for (const node of branch.nodes) {
        const its = contests.of.get(node) as Contest;
        if (its === contest) {
          if (earlier) continue;
          const entrant = { node, among: visit, needs: [needOf(node, need)] };
          entrants.push(entrant);
          visit.entrants.push(entrant);
        } else if (node.branch.nodes.length > 0 && passable.has(its) && !trail.has(node.branch)) {
          const decision = decisions.get(its);
          if (decision && decision.winner !== node) continue;
          enter(
            node.branch,
            decision ?? (decisions.has(its) ? ownNeedOf(node) : needOf(node, need)),
            depth + 1,
          );
        }
      }
      trail.delete(branch);
    })(root, { scope: "compile", optional: false }, 1);
    return entrants;
  }

  for (const contest of contests.order) {
    for (const other of contest.tangled) passable.add(other);
    const entrants = entrantsOf(contest);
    passable.add(contest);
    decisions.set(contest, entrants.length > 0 ? decide(entrants) : undefined);
  }
  return (node) => decisions.get(contests.of.get(node) as Contest);
}

export function ownNeedOf({ edge }: Node): Need {
  return { scope: edge.scope, optional: edge.optional ?? false };
}

function needOf(node: Node, above: Need): Need {
  const own = ownNeedOf(node);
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

function decide(entrants: readonly Entrant[]): Decision {
  const winner = nearest(entrants);
  const direct = entrants.find(({ among }) => among.depth === 1);
  const needs = direct ? [ownNeedOf(direct.node)] : entrants.flatMap((entrant) => entrant.needs);
  const scopes = new Set(needs.map(({ scope }) => scope));
  if (scopes.size > 1) scopes.delete("system");
  const widest = scopes.size === 1 ? [...scopes][0] : WIDEST_FIRST.find((scope) => scopes.has(scope));
  return {
    winner: winner.node,
    scope: winner.node.edge.scope === "system" ? "system" : (widest ?? ""),
    optional: needs.every(({ optional }) => optional),
    reasonAgainst: (loser) => reasonAgainst(loser, winner, entrants),
  };
}

/** Picks the nearest candidate that every range allows. As in Maven, ranges apply in the order in which they come. */
function nearest(entrants: readonly Entrant[]): Entrant {
  const demands = new Map<string, Node>();
  const isAllowed = ({ node }: Entrant): boolean =>
    [...demands.values()].every(({ range }) => !range || inRange(range.intervals, node.version));
  const better = (best: Entrant, other: Entrant): Entrant => {
    if (best.among !== other.among) return other.among.depth < best.among.depth ? other : best;
    return compareVersions(other.node.version, best.node.version) > 0 ? other : best;
  };

  let best: Entrant | undefined;
  for (const [i, entrant] of entrants.entries()) {
    const { range } = entrant.node;
    const isNew = range !== undefined && !demands.has(range.text);
    if (isNew) demands.set(range.text, entrant.node);
    if (isNew && best && !isAllowed(best)) {
      const allowed = entrants.slice(0, i + 1).filter(isAllowed);
      best = allowed.length > 0 ? allowed.reduce(better) : undefined;
      if (!best) break;
    } else if (isAllowed(entrant)) best = best ? better(best, entrant) : entrant;
  }
  if (best) return best;
  const wants = [...demands].map(([text, { edge }]) => `${text} is wanted at ${edge.at ?? "the project"}`);
  const artifact = gaOf((entrants[0] as Entrant).node.edge.artifact);
  throw new UsageError(
    [
      `no version of ${artifact} is in every range; manage its version, or exclude it on one path`,
      ...wants,
    ].join("\n  "),
  );
}

function reasonAgainst(loser: Node, winner: Entrant, entrants: readonly Entrant[]): string {
  const chosen = winner.node.version;
  if (loser.version === chosen) return "a duplicate of the chosen one";
  const demand = entrants.find(
    ({ node: { range } }) => range && !inRange(range.intervals, loser.version),
  )?.node;
  if (demand)
    return `lost to ${chosen}: it is outside the range ${demand.range?.text}, wanted at ${demand.edge.at}`;
  const among = entrants.find(({ node }) => node === loser)?.among;
  if (among === winner.among) return `lost to ${chosen}, which is higher and declared beside it`;
  if (among?.depth === winner.among.depth) return `lost to ${chosen}, which is as near and comes first`;
  return `lost to ${chosen}, which is nearer${among ? ` (depth ${winner.among.depth} against ${among.depth})` : ""}`;
}

import { UsageError } from "../../core/errors.ts";
import { addTo } from "../../core/maps.ts";
import { type Artifact, gaOf } from "../artifact.ts";
import { matches } from "../pattern.ts";
import type { RepoSource } from "../repository/sources.ts";
import { Collector, type DescriptorSource } from "./collect.ts";
import { type CollectedNode, graphOf } from "./collected.ts";
import { conflictGroupsIn } from "./conflict-groups.ts";
import { DependencyManager, type ProviderChoices } from "./dependency-manager.ts";
import type { Edge } from "./edge.ts";
import type { DependencyNode, Subgraph } from "./graph.ts";
import { type ConflictDecision, declaredUsageOf, mediate } from "./mediate.ts";
import { changesGraph, isScopeOn, type Rules, scopeOf } from "./rules.ts";
import { type CollectorCache, SharedGraphs } from "./shared-graphs.ts";

/** Something that has dependencies: a module, or a target of a build file. */
export interface Root {
  readonly name: string;
  readonly edges: readonly Edge[];
  readonly managed: readonly Edge[];
  readonly sources: readonly RepoSource[];
  readonly rules: Rules;
  /** The Java version that it is compiled for, if known. */
  readonly release?: number;
  /** As in Maven 4, a library's dependency management applies to what its dependencies bring. */
  readonly isManagedBelow?: boolean;
  /** What real Maven has made of `edges`, or why it could not. It is taken unless there are rules. */
  readonly collected?: readonly CollectedNode[] | string;
}

export interface Resolved {
  readonly node: DependencyNode;
  readonly artifact: Artifact;
  readonly scope: string;
  readonly optional: boolean;
  /** A direct dependency has the depth 1, and no parent. */
  readonly depth: number;
  readonly parent: Resolved | undefined;
  readonly children: readonly Resolved[];
}

export interface Resolution {
  readonly root: Root;
  /** The chosen dependencies, in classpath order. */
  readonly all: readonly Resolved[];
  readonly direct: readonly Resolved[];
  /** The whole graph, including the nodes that lost a conflict. */
  readonly graph: Subgraph;
  decisionOn(node: DependencyNode): ConflictDecision | undefined;
}

/** The path from a direct dependency down to this one. */
export function chainOf(resolved: Resolved): Edge[] {
  const chain: Edge[] = [];
  for (let one: Resolved | undefined = resolved; one; one = one.parent) chain.push(one.node.edge);
  return chain.reverse();
}

export async function resolve(
  root: Root,
  descriptors: DescriptorSource,
  shared = new SharedGraphs(),
): Promise<Resolution> {
  const { collected, rules } = root;
  if (collected !== undefined && !changesGraph(rules)) {
    if (typeof collected === "string") throw new UsageError(collected);
    return prune(root, await graphOf(collected, root.edges, root.sources, descriptors));
  }
  const collectorFor = (choices: ProviderChoices, cache?: CollectorCache): Collector =>
    new Collector(
      descriptors,
      new DependencyManager(root.managed, rules, choices),
      root.isManagedBelow,
      cache,
    );
  const attempt = (choices: ProviderChoices): Promise<Resolution> =>
    collectorFor(choices).collect(root.edges, root.sources, (graph) => prune(root, graph));
  let choices: ProviderChoices = { dropped: new Map(), scopes: new Map() };
  if (!changesGraph(rules)) {
    // In a cycle a subgraph depends on the path that first led to it, so such a graph is collected by itself.
    const plain = await collectorFor(choices, shared.cacheFor(root.managed)).collect(
      root.edges,
      root.sources,
      (graph) => {
        const conflicts = conflictGroupsIn(graph);
        return conflicts.isCyclic ? undefined : prune(root, graph, conflicts);
      },
    );
    if (plain) return plain;
  }
  let resolution = await attempt(choices);

  // Each API is settled in turn, because dropping one artifact can take the provider of another with it.
  for (const settled = new Set<string>(); ;) {
    const conflict = providerConflictsIn(resolution).find(({ api }) => !settled.has(api));
    if (!conflict) return resolution;
    settled.add(conflict.api);
    const next = withProviderChosen(conflict, choices);
    const without = await attempt(next);
    const provider = gaOf(conflict.provider.artifact);
    if (without.all.some(({ artifact }) => gaOf(artifact) === provider))
      [choices, resolution] = [next, without];
  }
}

function prune(root: Root, graph: Subgraph, conflicts = conflictGroupsIn(graph)): Resolution {
  const decisionOn = mediate(graph, conflicts);
  const all: Resolved[] = [];
  const seen = new Set<DependencyNode>();
  const visit = (subgraph: Subgraph, parent: Resolved | undefined, siblings: Resolved[]): Resolved[] => {
    for (const node of subgraph.nodes) {
      const decision = decisionOn(node);
      if ((decision && decision.winner !== node) || seen.has(node)) continue;
      seen.add(node);
      const { scope, optional } = decision ?? declaredUsageOf(node);
      const resolved = {
        node,
        artifact: node.edge.artifact,
        scope,
        optional,
        depth: (parent?.depth ?? 0) + 1,
        parent,
        children: [] as Resolved[],
      };
      all.push(resolved);
      siblings.push(resolved);
      visit(node.subgraph, resolved, resolved.children);
    }
    return siblings;
  };
  return { root, direct: visit(graph, undefined, []), all, graph, decisionOn };
}

interface ProviderConflict {
  readonly api: string;
  /** The nearest artifact that supplies it. */
  readonly provider: Resolved;
  /** The API's own artifact, and the other providers. */
  readonly losers: readonly Resolved[];
}

function providerConflictsIn({ root: { rules }, all }: Resolution): ProviderConflict[] {
  const providers = new Map<string, Resolved[]>();
  for (const resolved of all.toSorted((a, b) => a.depth - b.depth)) {
    const declared = rules.provides.flatMap(([match, apis]) =>
      matches(match, resolved.artifact) ? apis : [],
    );
    const own = rules.heedsSupplies ? (resolved.node.descriptor.supplies ?? []) : [];
    for (const api of [...declared, ...own].filter((other) => other !== gaOf(resolved.artifact)))
      addTo(providers, api, resolved);
  }
  return [...providers].flatMap(([api, [provider, ...farther]]) => {
    const others = [...all.filter(({ artifact }) => gaOf(artifact) === api), ...farther];
    const losers = others.filter(({ artifact }) => provider && gaOf(artifact) !== gaOf(provider.artifact));
    return provider && losers.length > 0 ? [{ api, provider, losers }] : [];
  });
}

/** Drops the losers, and widens the provider's scope to every classpath that a loser was on. */
function withProviderChosen(
  { api, provider, losers }: ProviderConflict,
  { dropped, scopes }: ProviderChoices,
): ProviderChoices {
  const name = gaOf(provider.artifact);
  const reasons = losers.map(
    ({ artifact }) => [gaOf(artifact), `dropped, as ${name} provides ${api}`] as const,
  );
  const flagsOf = (users: readonly Resolved[]): ("main" | "package")[] =>
    (["main", "package"] as const).filter((flag) => users.some(({ scope }) => isScopeOn(flag, scope)));
  const needed = flagsOf([provider, ...losers]);
  return {
    dropped: new Map([...dropped, ...reasons]),
    scopes: needed.length > flagsOf([provider]).length ? new Map(scopes).set(name, scopeOf(needed)) : scopes,
  };
}

/** The artifacts that a direct declaration resolves to, and then all that they bring, in classpath order. */
export function closureOf(resolution: Resolution, declared: Edge): Resolved[] {
  const chosen = (subgraph: Subgraph): DependencyNode[] =>
    subgraph.nodes.map((node) => resolution.decisionOn(node)?.winner ?? node);
  const own = new Set(
    chosen({ nodes: resolution.graph.nodes.filter((node) => node.declared === declared), omitted: [] }),
  );
  const reached = new Set(own);
  for (const node of reached) for (const child of chosen(node.subgraph)) reached.add(child);
  const found = resolution.all.filter(({ node }) => reached.has(node));
  return [...found.filter(({ node }) => own.has(node)), ...found.filter(({ node }) => !own.has(node))];
}

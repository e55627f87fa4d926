import { allInOrder } from "../../core/promises.ts";
import { keyOf } from "../artifact.ts";
import { joinSources, type RepoSource, repoSourcesOf } from "../repository/sources.ts";
import type { DescriptorSource } from "./collect.ts";
import { type Edge, EMPTY_DESCRIPTOR } from "./edge.ts";
import type { DependencyNode, Subgraph } from "./graph.ts";

/** A dependency that real Maven has chosen, with its final scope, and those that it brings. */
export interface CollectedNode {
  readonly edge: Edge;
  readonly children: CollectedNode[];
}

/** The graph of a tree that has no conflicts left. The POMs are read for the repositories that they name. */
export async function graphOf(
  tree: readonly CollectedNode[],
  written: readonly Edge[],
  sources: readonly RepoSource[],
  descriptors: DescriptorSource,
): Promise<Subgraph> {
  const nodeOf = async ({ edge: found, children }: CollectedNode): Promise<DependencyNode> => {
    const declared = written.find(({ artifact }) => keyOf(artifact) === keyOf(found.artifact));
    const edge = { ...found, at: declared?.at };
    const descriptor = edge.systemPath
      ? EMPTY_DESCRIPTOR
      : await descriptors.describe(edge.artifact, sources);
    const below = joinSources(sources, repoSourcesOf(descriptor.repositories));
    return {
      ...{ edge, descriptor, sources, declared: declared ?? edge, version: edge.artifact.version },
      ...{ fixedScope: true, fixedOptional: true, relocatedFrom: [], notes: [] },
      subgraph: await graphOf(children, descriptor.edges, below, descriptors),
    };
  };
  return { nodes: await allInOrder(tree.map(nodeOf)), omitted: [] };
}

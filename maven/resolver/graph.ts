import type { Artifact } from "../artifact.ts";
import type { Range } from "../range.ts";
import type { RepoSource } from "../repository/sources.ts";
import type { Descriptor, Edge } from "./edge.ts";

/* The graph of all that anything asks for, before any version has been chosen. */

export interface DependencyNode {
  /** The declaration after management and rules, with a single version. */
  readonly edge: Edge;
  /** The declaration as it was written. A range has a node for each version, and they share this object. */
  readonly declared: Edge;
  /** The version that counts in a conflict. It differs from the artifact's only where a relocation closes a cycle. */
  readonly version: string;
  readonly range?: { readonly text: string; readonly intervals: Range };
  /** Whether the scope, or the optional flag, is managed, and so does not depend on the node's parent. */
  readonly fixedScope: boolean;
  readonly fixedOptional: boolean;
  /** The artifacts that led here by relocation. */
  readonly relocatedFrom: readonly Artifact[];
  /** What was done to the declaration, for `bygg why`. */
  readonly notes: readonly string[];
  readonly descriptor: Descriptor;
  /** Where its own files may be found. */
  readonly sources: readonly RepoSource[];
  /** Its children. They are shared by nodes with the same artifact and context, and by the two ends of a cycle. */
  readonly subgraph: Subgraph;
}

export interface Subgraph {
  readonly nodes: DependencyNode[];
  /** Declarations that were not followed. */
  readonly omitted: { readonly edge: Edge; readonly reason: string }[];
}

export function newSubgraph(): Subgraph {
  return { nodes: [], omitted: [] };
}

import type { Artifact } from "../artifact.ts";
import type { Range } from "../range.ts";
import type { Source } from "../repository/sources.ts";
import type { Descriptor, Edge } from "./edge.ts";

/* The graph of all that anything asks for, before any version has been chosen. */

export interface Node {
  /** After management and rules, and with one version. */
  readonly edge: Edge;
  /** As it was written. The versions of a range are nodes that share it. */
  readonly declared: Edge;
  /** The one that it competes with. It is the artifact's, but where a relocation closes a cycle. */
  readonly version: string;
  readonly range?: { readonly text: string; readonly intervals: Range };
  /** A managed scope or optional flag stands, whatever those of the node's parent are. */
  readonly fixedScope: boolean;
  readonly fixedOptional: boolean;
  /** The artifacts that led here by relocation. */
  readonly formerly: readonly Artifact[];
  /** What was done to the declaration, for people. */
  readonly notes: readonly string[];
  readonly descriptor: Descriptor;
  /** Where its own files may be found. */
  readonly sources: readonly Source[];
  /** Shared by the nodes that have the same artifact in the same circumstances, and by the ends of a cycle. */
  readonly branch: Branch;
}

export interface Branch {
  readonly nodes: Node[];
  /** Declarations that were not followed. */
  readonly omitted: { readonly edge: Edge; readonly reason: string }[];
}

export function newBranch(): Branch {
  return { nodes: [], omitted: [] };
}

import { getOrMake } from "../../core/maps.ts";
import type { Management } from "./dependency-manager.ts";
import type { Edge } from "./edge.ts";
import type { Subgraph } from "./graph.ts";

/** Equal ones have the same number. */
export type NumberedManagement = Management & { readonly id: number };

/** What a collector has worked out, and need not do again. */
export class CollectorCache {
  readonly subgraphs = new Map<string, Subgraph>();
  readonly prefetched = new Set<string>();
  readonly managements = new Map<string, NumberedManagement>();
  readonly managementByArtifact = new Map<string, Promise<NumberedManagement>>();
  private last: Promise<unknown> = Promise.resolve();

  /** Runs the work after all that was given before it, so that it finds their subgraphs. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.last.then(work);
    this.last = result.catch(() => {});
    return result;
  }
}

/** Lets the modules that manage dependencies alike share what lies below each dependency. */
export class SharedGraphs {
  private readonly caches = new Map<string, CollectorCache>();

  cacheFor(managed: readonly Edge[]): CollectorCache {
    const key = JSON.stringify(managed.map((edge) => ({ ...edge, at: undefined })));
    return getOrMake(this.caches, key, () => new CollectorCache());
  }
}

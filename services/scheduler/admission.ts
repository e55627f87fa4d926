import { getHeapStatistics } from "node:v8";
import { sizeOf } from "../../core/digest.ts";
import { BusyError, UsageError } from "../../core/errors.ts";
import { MAX_GRAPH_BYTES } from "../../core/graph/decode.ts";
import type { BuildSpec } from "./owned-build.ts";

const MOST_BUILDS = { inAll: 2000, forOneToken: 500 };
/** A running build takes about this many times the size of its graph. */
const MEMORY_PER_BYTE = 12;

/** Keeps one scheduler's builds within its memory. */
export class Admission {
  private readonly admitted = new Set<BuildSpec>();
  private readonly room = getHeapStatistics().heap_size_limit / MEMORY_PER_BYTE;

  get isFull(): boolean {
    return this.admitted.size >= MOST_BUILDS.inAll;
  }

  /** Refuses a build that does not fit, before its graph is read. */
  check({ request, tenant, user }: BuildSpec): void {
    const size = sizeOf(request.graph);
    if (size > MAX_GRAPH_BYTES) throw new UsageError(`a graph may be at most ${MAX_GRAPH_BYTES >> 20} MiB`);
    const others = [...this.admitted];
    const taken = others.reduce((sum, other) => sum + sizeOf(other.request.graph), 0);
    if (this.isFull || (taken > 0 && taken + size > this.room))
      throw new BusyError("this scheduler has as many builds as it can hold; try again, or add schedulers");
    const own = others.filter((other) => user !== "" && other.user === user && other.tenant === tenant);
    if (own.length >= MOST_BUILDS.forOneToken)
      throw new BusyError(`a token may have at most ${MOST_BUILDS.forOneToken} builds running; try again`);
  }

  /** Returns the function that frees its room. */
  enter(spec: BuildSpec): () => void {
    this.admitted.add(spec);
    return () => void this.admitted.delete(spec);
  }
}

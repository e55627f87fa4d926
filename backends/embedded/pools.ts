import { isDeepStrictEqual } from "node:util";
import type { HostReport, PoolMember, PoolRegistry, PoolReport } from "../../core/backend.ts";
import { getOrMake } from "../../core/maps.ts";

interface MemoryPool {
  readonly members: Set<PoolMember>;
  last: HostReport;
}

export class MemoryPools implements PoolRegistry {
  private readonly pools = new Map<string, MemoryPool>();

  async join(member: PoolMember): Promise<() => Promise<void>> {
    const first = await member.report([]);
    const pool = getOrMake(this.pools, member.pool, (): MemoryPool => ({ members: new Set(), last: first }));
    remember(pool, first);
    pool.members.add(member);
    return async () => void pool.members.delete(member);
  }

  async list(): ReturnType<PoolRegistry["list"]> {
    return [...this.pools].map(([pool, { members, last }]) => ({
      pool,
      properties: last.properties,
      workers: [...members].map((member) => ({ name: member.worker, slots: 0, busy: 0, ...member.load?.() })),
    }));
  }

  survey(probes: readonly string[]): Promise<PoolReport[]> {
    return Promise.all(
      [...this.pools].map(async ([name, pool]): Promise<PoolReport> => {
        const newest = [...pool.members].at(-1);
        if (newest) remember(pool, await newest.report(probes));
        const { properties, programs } = pool.last;
        const asked = Object.entries(programs).filter(([probe]) => probes.includes(probe));
        return {
          pool: name,
          properties,
          programs: Object.fromEntries(asked),
          ...(newest && { worker: newest.worker }),
        };
      }),
    );
  }
}

/** Answers given on another platform say nothing about this one, so new properties discard them. */
function remember(pool: MemoryPool, report: HostReport): void {
  const earlier = isDeepStrictEqual(pool.last.properties, report.properties) ? pool.last.programs : {};
  pool.last = { properties: report.properties, programs: { ...earlier, ...report.programs } };
}

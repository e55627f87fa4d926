import type { Logger, PoolRegistry } from "../../core/backend.ts";
import type { StringMap } from "../../core/reapi/action.ts";

/** The expected pools by name, each with the `revision` of its workers, if that was given. */
export type ExpectedPools = ReadonlyMap<string, string | undefined>;

/**
 * For pools whose workers an autoscaler starts. What is remembered of an idle one decides cache hits, so it is
 * dropped once the next worker would be of another revision.
 */
export function expecting(pools: PoolRegistry, expected: ExpectedPools, logger: Logger): PoolRegistry {
  const reported = new Set<string>();
  function isCurrent(pool: string, { revision }: StringMap): boolean {
    const wanted = expected.get(pool) ?? revision;
    if (wanted === revision) return true;
    if (reported.size < reported.add(`${pool} ${revision}`).size)
      logger.warn(
        { pool, expected: wanted, revision },
        "this pool's last worker had another revision, so a new one is wanted; give its workers --property revision=… as in --expect-pool",
      );
    return false;
  }
  return {
    expected: [...expected.keys()],
    join: (member) => pools.join(member),
    async survey(probes) {
      const reports = await pools.survey(probes);
      return reports.filter(
        ({ pool, worker, properties }) => worker !== undefined || isCurrent(pool, properties),
      );
    },
    async list() {
      const known = (await pools.list()).filter(
        ({ pool, workers, properties }) => workers.length > 0 || isCurrent(pool, properties),
      );
      const awaited = [...expected.keys()].filter((name) => !known.some(({ pool }) => pool === name));
      return [...known, ...awaited.map((pool) => ({ pool, properties: {}, workers: [] }))];
    },
  };
}

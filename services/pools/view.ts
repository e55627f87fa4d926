import type { Backend, PoolRegistry, PoolReport, PoolState } from "../../core/backend.ts";
import { IMAGE_PROBE, originOf, poolOf } from "../../core/reapi/requirements.ts";

/** A survey takes a worker some milliseconds, and Bazel may ask a thousand times a second. */
const TRUSTED_MS = 1000;

/** The pools as they were within the last second. */
export class PoolView {
  private latest: { readonly reports: Promise<PoolReport[]>; at: number } | undefined;

  constructor(private readonly pools: PoolRegistry) {}

  get expected(): PoolRegistry["expected"] {
    return this.pools.expected;
  }

  reports(trustedMs = TRUSTED_MS): Promise<PoolReport[]> {
    if (this.latest && performance.now() - this.latest.at < trustedMs) return this.latest.reports;
    // While it is under way, all callers share it.
    const survey = (this.latest = { reports: this.pools.survey([IMAGE_PROBE]), at: Infinity });
    survey.reports.then(
      () => (survey.at = performance.now()),
      () => (survey.at = -Infinity),
    );
    return survey.reports;
  }

  /** Whether a foreign result's pool has other programs by now. The key is the client's, so it cannot say which. */
  async isOutdated(origin: string): Promise<boolean> {
    const reports = (await this.reports()).filter(({ pool }) => pool === poolOf(origin));
    return reports.length > 0 && reports.every((report) => (originOf(report) ?? origin) !== origin);
  }
}

export async function poolsOf({ pools, queue }: Pick<Backend, "pools" | "queue">): Promise<PoolState[]> {
  return Promise.all(
    (await pools.list()).map(async (pool) => ({ ...pool, ...(await queue.load(pool.pool)) })),
  );
}

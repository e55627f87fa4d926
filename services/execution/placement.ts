import { status } from "@grpc/grpc-js";
import type { PoolReport } from "../../core/backend.ts";
import { UsageError } from "../../core/errors.ts";
import { awaitedPools, byPreference, DEFAULT_POOL, POOL_NAME, PROPERTY } from "../../core/platform.ts";
import { quoted } from "../../core/reapi/foreign.ts";
import { type PlatformRequirements, unmetBy } from "../../core/reapi/requirements.ts";
import { StatusError } from "../../proto/status.ts";

export interface PoolChoice {
  readonly pool: string;
  /** Absent if no worker has joined it yet, so that it is a guess. */
  readonly report?: PoolReport;
  readonly isExpected?: boolean;
}

/** Throws if no pool fits, and none that is `expected` may yet turn out to. */
export function choosePool(
  needs: PlatformRequirements,
  reports: readonly PoolReport[],
  expected?: readonly string[],
): PoolChoice {
  const ranked = byPreference(reports);
  const report = ranked.find(({ properties }) => unmetBy(needs, properties).length === 0);
  if (report) return { pool: report.pool, report };

  const [, named] =
    needs.properties.find(([name, value]) => name === PROPERTY.pool && POOL_NAME.test(value)) ?? [];
  const awaited = awaitedPools(expected, reports).find((pool) => pool === (named ?? pool));
  if (awaited !== undefined) return { pool: awaited, isExpected: true };
  if (reports.length === 0) return { pool: named ?? DEFAULT_POOL };

  const isKnown = (name: string): boolean =>
    reports.some(({ properties }) => Object.hasOwn(properties, name));
  const unknown = needs.properties.find(([name]) => !isKnown(name));
  if (unknown) {
    throw new UsageError(
      `no worker has the platform property ${quoted(unknown[0])}; leave it out, or start workers that provide it with --property ${quoted(unknown.join("="))}`,
    );
  }
  const reasons = ranked.map(
    ({ pool, properties }) => `pool "${pool}" lacks ${unmetBy(needs, properties).join(" and ")}`,
  );
  throw new StatusError(status.FAILED_PRECONDITION, `no worker pool fits: ${reasons.join("; ")}`);
}

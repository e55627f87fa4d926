import { status } from "@grpc/grpc-js";
import type { PoolReport, Route } from "../../core/backend.ts";
import { UsageError } from "../../core/errors.ts";
import {
  awaitedPools,
  byPreference,
  DEFAULT_POOL,
  POOL_NAME,
  PROPERTY,
  whoReports,
} from "../../core/platform.ts";
import { quoted } from "../../core/reapi/foreign.ts";
import { type PlatformRequirements, unmetBy } from "../../core/reapi/requirements.ts";
import { StatusError } from "../../proto/status.ts";

export interface PoolChoice {
  readonly pool: string;
  /** Absent if no worker has joined it yet, so that it is a guess. */
  readonly report?: PoolReport;
  readonly route?: Route;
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
  if (report) return { pool: report.pool, report, route: routeFor(needs, report, reports) };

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
    (one) => `${whoReports(one, reports)} lacks ${unmetBy(needs, one.properties).join(" and ")}`,
  );
  throw new StatusError(status.FAILED_PRECONDITION, `no worker pool fits: ${reasons.join("; ")}`);
}

/** Present if some of the chosen pool's workers lack what the action needs. */
function routeFor(
  needs: PlatformRequirements,
  chosen: PoolReport,
  reports: readonly PoolReport[],
): Route | undefined {
  const isMixed = reports.some(
    ({ pool, properties }) => pool === chosen.pool && unmetBy(needs, properties).length > 0,
  );
  const platform = {
    ...Object.fromEntries(needs.properties),
    ...(needs.network && { [PROPERTY.network]: "true" }),
  };
  return isMixed && chosen.group ? { platform, path: "" } : undefined;
}

import type { Role } from "../access.ts";
import type { ListedTask, PoolState } from "../backend.ts";
import type { BuildSummary } from "./build-state.ts";

/* What the dashboard gets about a whole farm. It is plain JSON, which docs/dashboard.md describes. */

export const BUILD_STATUSES = ["queued", "running", "ok", "failed", "cancelled"] as const;

export interface BuildTotals {
  readonly builds: number;
  readonly running: number;
  readonly failed: number;
  readonly hitRate?: number;
  readonly savedMs: number;
}

export interface BuildList {
  readonly now: number;
  /** One page of the matching builds, newest first. */
  readonly builds: readonly BuildSummary[];
  readonly hasMore: boolean;
  readonly totals: BuildTotals;
  /** The values that each filter can have, the last used first. */
  readonly choices: Readonly<Record<"project" | "branch" | "user", readonly string[]>>;
  /** The farm cannot reach its list of running builds, so only ended ones are here. */
  readonly lacksRunning?: boolean;
}

export interface ProjectOverview extends BuildTotals {
  readonly project: string;
  readonly last: BuildSummary;
}

/** The figures of some ended builds. The times are of those that were not cancelled. */
export interface Period extends BuildTotals {
  readonly medianMs?: number;
  /** Nine builds in ten took no longer. */
  readonly slowMs?: number;
}

/** Something that has cost a project time, added up over its builds. */
export interface Cost {
  readonly name: string;
  /** How often it was met, and the time of all those steps or tests. */
  readonly count: number;
  readonly ms: number;
  readonly longestMs: number;
  /** Where it was last met. */
  readonly build: string;
  readonly target: string;
  readonly advice: string;
}

export interface FlakyTest extends Cost {
  /** The last builds in which it was flaky, newest first. */
  readonly history: readonly Pick<BuildSummary, "id" | "started" | "status" | "origin">[];
}

export interface ProjectInsights {
  readonly now: number;
  readonly project: string;
  readonly totals: Period;
  /** Oldest first. Days are in UTC, as `2027-01-31`. */
  readonly days: readonly (Period & { readonly day: string })[];
  /** The last ended builds, oldest first. */
  readonly latest: readonly BuildSummary[];
  readonly slowSteps: readonly Cost[];
  readonly slowTests: readonly Cost[];
  readonly flakyTests: readonly FlakyTest[];
  readonly files: readonly Cost[];
  readonly widenedKeys: readonly Cost[];
  /** The tests and files are from this many builds, and so many more are still being analysed. */
  readonly analysed: number;
  readonly pending: number;
}

/** A task of another tenant's has no build and no target. */
export interface ShownTask extends Omit<ListedTask, "tenant"> {
  readonly project?: string;
  readonly isOthers?: boolean;
}

export interface PoolActivity extends PoolState {
  readonly now: number;
  readonly tasks: Readonly<Record<"running" | "waiting", readonly ShownTask[]>>;
}

export interface Viewer {
  /** The name of the token. It is empty on a farm without tokens. */
  readonly name: string;
  readonly tenant: string;
  readonly roles: readonly Role[];
  readonly may: Readonly<Record<"cancel" | "withdraw", boolean>>;
  /** False if the token came in a header, which the farm cannot make a browser forget. */
  readonly canSignOut: boolean;
  readonly hasRepository: boolean;
}

import type { Json } from "./step.ts";

/** The published value in which a step speaks to the client and the farm. No dependent sees it. */
export const REPORT_VALUE = "bygg.report";

export interface TestCounts {
  /** With those that failed or were skipped. */
  readonly run: number;
  readonly failed: number;
  readonly skipped: number;
}

export interface Report {
  readonly tests?: TestCounts;
  /** Its result rests on something that may change, so it is not cached. */
  readonly volatile?: boolean;
  /** It failed because a repository did not take what it deployed. */
  readonly undelivered?: boolean;
  /** Files that it deleted from what earlier steps made. */
  readonly removed?: readonly string[];
  /** Those of its files that name the project's place. */
  readonly located?: readonly string[];
  /** It wrote or deleted something outside the folder in which it was expected to. */
  readonly strays?: boolean;
  /** It cannot run as it was planned. */
  readonly revision?: Revision;
}

/** A step can write anything, so what is not understood is left out. */
export function reportIn(value: Json | undefined): Report | undefined {
  if (!(value instanceof Object)) return undefined;
  const { tests, volatile, undelivered, removed, located, strays, revision } = value as Record<
    keyof Report,
    unknown
  >;
  const { choice, reason } = (revision ?? {}) as Record<string, unknown>;
  const counts = (tests ?? {}) as Record<string, unknown>;
  const count = (name: string): number => (Number.isSafeInteger(counts[name]) ? Number(counts[name]) : 0);
  const paths = (list: unknown): string[] | undefined =>
    Array.isArray(list) ? list.filter((path) => typeof path === "string") : undefined;
  return {
    tests: tests ? { run: count("run"), failed: count("failed"), skipped: count("skipped") } : undefined,
    volatile: volatile === true || undefined,
    undelivered: undelivered === true || undefined,
    removed: paths(removed),
    located: paths(located),
    strays: strays === true || undefined,
    revision:
      typeof reason === "string"
        ? { reason, choice: typeof choice === "string" ? choice : undefined }
        : undefined,
  };
}

export function sumOfTests(counts: readonly (TestCounts | undefined)[]): TestCounts {
  const sum = (name: keyof TestCounts): number => counts.reduce((n, one) => n + (one?.[name] ?? 0), 0);
  return { run: sum("run"), failed: sum("failed"), skipped: sum("skipped") };
}

/** Tells a planner what to do otherwise, as its plan has turned out not to fit. */
export interface Revision {
  /** In the planner's own terms. Absent if no plan will do. */
  readonly choice?: string;
  /** For people. */
  readonly reason: string;
}

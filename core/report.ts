import type { Json } from "./step.ts";

/** The name of the published value that carries a step's report to the client and the farm. No dependent sees it. */
export const REPORT_VALUE = "bygg.report";

export interface TestCounts {
  /** This count includes the tests that failed or were skipped. */
  readonly run: number;
  readonly failed: number;
  readonly skipped: number;
}

export interface StepReport {
  readonly tests?: TestCounts;
  /** The step's result depends on something that may change, so it is not cached. */
  readonly volatile?: boolean;
  /** The step failed because a repository did not accept what it deployed. */
  readonly undelivered?: boolean;
  /** The files of earlier steps that this step deleted. */
  readonly removed?: readonly string[];
  /** The step's files that contain the project's absolute path, which the client fills in on delivery. */
  readonly located?: readonly string[];
  /** The step wrote or deleted something outside the folder in which it was expected to write. */
  readonly strays?: boolean;
  /** The step cannot run as it was planned. */
  readonly revision?: Revision;
}

type Fields = Record<string, unknown>;

/** Parses a step's report. A step can write anything, so whatever is not understood is left out. */
export function reportIn(value: Json | undefined): StepReport | undefined {
  if (!(value instanceof Object)) return undefined;
  const { tests, volatile, undelivered, removed, located, strays, revision } = value as Fields;
  const { choice, reason } = (revision ?? {}) as Fields;
  const counts = (tests ?? {}) as Fields;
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

/** Tells a planner that its plan turned out wrong, and what to change in the next one. */
export interface Revision {
  /** The change, in the planner's own terms. It is absent if no plan can work. */
  readonly choice?: string;
  /** The explanation that the user is shown. */
  readonly reason: string;
}

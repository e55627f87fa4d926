import type { Json } from "./step.ts";

/** The name of the published value that carries a step's report to the client and the farm. No dependent sees it. */
export const REPORT_VALUE = "bygg.report";

export interface TestCounts {
  /** This count includes the tests that failed or were skipped. */
  readonly run: number;
  readonly failed: number;
  readonly skipped: number;
  /** How many of `run` have their results from the cache. */
  readonly cached?: number;
}

/** Which of a step's test classes ran, and which had a result in the cache. Names are binary names, as in `a.B$C`. */
export interface TestClasses {
  /** Each reason is a whole clause, such as "the method org.a.Foo.bar(int) changed". */
  readonly ran: readonly { readonly name: string; readonly reasons: readonly string[] }[];
  readonly cached: readonly string[];
  /** The tests or classes that have both passed and failed on the same inputs. */
  readonly flaky: readonly string[];
  /** Present only in an audit: the classes that selection would have skipped, and that failed. */
  readonly missed?: readonly string[];
  /** The classes that had to run, and whose JVM ended before they started. */
  readonly unstarted?: readonly string[];
  /** Why no class has a result of its own, so that the whole module's key serves. */
  readonly unselected?: string;
}

export interface StepReport {
  readonly tests?: TestCounts;
  readonly classes?: TestClasses;
  /** How many of its sources a compile has needed, if it found an earlier result. `reason` says why it needed all. */
  readonly compiled?: { readonly count: number; readonly of: number; readonly reason?: string };
  /** The step's result depends on something that may change, so it is not cached. */
  readonly volatile?: boolean;
  /** What the step has fetched for a lock file that is being made. */
  readonly pins?: object;
  /** The step failed because a repository did not accept what it deployed. */
  readonly undelivered?: boolean;
  /** If the step failed, tests are the cause, though `tests` may count no failure: they were flaky, or another step ran them. */
  readonly blamesTests?: boolean;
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
  const { tests, classes, compiled, volatile, undelivered, blamesTests, removed, located, strays, revision } =
    value as Fields;
  const { pins } = value as Fields;
  const { choice, reason } = (revision ?? {}) as Fields;
  return {
    tests: tests ? countsIn(tests as Fields) : undefined,
    classes: classes instanceof Object ? classesIn(classes as Fields) : undefined,
    compiled: compiled instanceof Object ? compiledIn(compiled as Fields) : undefined,
    pins: pins instanceof Object ? pins : undefined,
    volatile: volatile === true || undefined,
    undelivered: undelivered === true || undefined,
    blamesTests: blamesTests === true || undefined,
    removed: textsIn(removed),
    located: textsIn(located),
    strays: strays === true || undefined,
    revision:
      typeof reason === "string"
        ? { reason, choice: typeof choice === "string" ? choice : undefined }
        : undefined,
  };
}

function countsIn(counts: Fields): TestCounts {
  const count = (name: string): number => (Number.isSafeInteger(counts[name]) ? Number(counts[name]) : 0);
  return { run: count("run"), failed: count("failed"), skipped: count("skipped"), cached: count("cached") };
}

function compiledIn({ count, of, reason }: Fields): StepReport["compiled"] {
  return {
    count: Number(count) || 0,
    of: Number(of) || 0,
    reason: typeof reason === "string" ? reason : undefined,
  };
}

function classesIn({ ran, cached, flaky, missed, unstarted, unselected }: Fields): TestClasses {
  return {
    ran: (Array.isArray(ran) ? (ran as (Fields | null)[]) : []).flatMap((one) =>
      typeof one?.name === "string" ? { name: one.name, reasons: textsIn(one.reasons) ?? [] } : [],
    ),
    cached: textsIn(cached) ?? [],
    flaky: textsIn(flaky) ?? [],
    missed: textsIn(missed),
    unstarted: textsIn(unstarted),
    unselected: typeof unselected === "string" ? unselected : undefined,
  };
}

function textsIn(list: unknown): string[] | undefined {
  return Array.isArray(list) ? list.filter((text) => typeof text === "string") : undefined;
}

export function sumOfTests(counts: readonly (TestCounts | undefined)[]): TestCounts {
  const sum = (name: keyof TestCounts): number => counts.reduce((n, one) => n + (one?.[name] ?? 0), 0);
  return { run: sum("run"), failed: sum("failed"), skipped: sum("skipped"), cached: sum("cached") };
}

/** A step that has only gathered its classes' results from the cache is shown as cached. */
export function shownStatusOf<Status extends string>(step: {
  readonly status: Status;
  readonly report?: StepReport;
}): Status | "cached" {
  const { ran = [], cached = [] } = step.report?.classes ?? {};
  return step.status === "ran" && ran.length === 0 && cached.length > 0 ? "cached" : step.status;
}

/** Adds up a build's tests. All those of a cached step count as cached, whatever its own run took from the cache. */
export function testsOfSteps(
  steps: readonly { readonly status: string; readonly report?: StepReport }[],
): TestCounts {
  return sumOfTests(
    steps.map(({ status, report: { tests } = {} }) =>
      tests && status === "cached" ? { ...tests, cached: tests.run } : tests,
    ),
  );
}

/** Tells a planner that its plan turned out wrong, and what to change in the next one. */
export interface Revision {
  /** The change, in the planner's own terms. It is absent if no plan can work. */
  readonly choice?: string;
  /** The explanation that the user is shown. */
  readonly reason: string;
}

import type { BuildEvent } from "../builds.ts";
import type { StringMap } from "../reapi/action.ts";
import type { TestCounts } from "../report.ts";
import type { BuildSummary } from "./build-state.ts";

/* The data that `bygg explain` and the dashboard get. It is plain JSON, and its text comes from users' builds. */

export interface Cause {
  readonly kind:
    "file" | "command" | "variable" | "option" | "toolchain" | "graph" | "output" | "policy" | "unknown";
  /** A sentence about `target`, without a full stop. */
  readonly text: string;
  /** The project's file that differs, if the cause is one. */
  readonly path?: string;
  /** The step in which the difference began. */
  readonly target: string;
  /** The steps through which the difference passed, up to and including the one that was asked about. */
  readonly through: readonly string[];
}

export interface Explanation {
  readonly target: string;
  /** The list is empty for a step that did not run. */
  readonly causes: readonly Cause[];
  /** Whether further causes were left out. */
  readonly isCut: boolean;
  /** The earlier build with which this one was compared. */
  readonly since?: Pick<BuildSummary, "id" | "started" | "user" | "host">;
}

export interface FileListing {
  /** The first entries in order of path. `detail` is a link's target or a file's digest. */
  readonly entries: readonly { readonly path: string; readonly size?: number; readonly detail: string }[];
  readonly total: number;
}

export interface TestCase {
  readonly name: string;
  readonly outcome: "passed" | "failed" | "skipped";
  readonly ms?: number;
  readonly message?: string;
  /** For a failure: the stack, with its causes. */
  readonly trace?: string;
  /** It failed, and then passed when it was run again. */
  readonly isFlaky?: boolean;
}

/** What the JUnit XML reports among a step's outputs say. */
export interface TestFindings {
  /** The first of the tests, failures first. */
  readonly tests: readonly TestCase[];
  /** These count all of them. */
  readonly testCounts: TestCounts;
  /** The reports that are cut off, too large or no longer stored, and whose tests may therefore be missing. */
  readonly unreadReports: readonly string[];
}

/** What is known about one target. A field is absent until it is known, and after its blobs have been evicted. */
export interface TargetDetails extends Partial<TestFindings> {
  readonly command?: string;
  readonly env?: StringMap;
  readonly platform?: StringMap;
  readonly inputs?: FileListing;
  readonly outputs?: FileListing;
  readonly explanation?: Explanation;
}

/** The events that a build has so far, from the place that was asked for. */
export interface EventPage {
  readonly now: number;

  readonly events: readonly BuildEvent[];
  /** The events are only the build's state of a moment ago, so the next page begins at 0 again. */
  readonly isSnapshot?: boolean;
}

/** How a step ended in one of two builds. */
export interface ComparedRun {
  readonly status: "ran" | "cached" | "failed" | "skipped" | "cancelled";
  readonly ms: number;
  readonly tests?: TestCounts;
}

export interface ComparedStep {
  readonly name: string;
  readonly before?: ComparedRun;
  readonly after?: ComparedRun;
  /** These are absent if either build lacks the step's key, or its outputs. */
  readonly hasSameInputs?: boolean;
  readonly hasSameOutputs?: boolean;
}

export interface BuildComparison {
  readonly before: BuildSummary;
  readonly after: BuildSummary;
  /** The first of the steps that differ or took time: new failures, and then those whose time changed most. */
  readonly steps: readonly ComparedStep[];
  readonly stepCounts: { readonly differing: number; readonly same: number };
  /** What made the steps' inputs differ. Absent if the graph of either build is no longer stored. */
  readonly causes?: readonly { readonly text: string; readonly targets: readonly string[] }[];
}

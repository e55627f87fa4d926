import type { StringMap } from "../reapi/action.ts";
import type { BuildSummary } from "./build-state.ts";

/* The data that `bygg explain` and the dashboard get. It is plain JSON, and its text comes from users' builds. */

export interface Cause {
  readonly kind:
    "file" | "command" | "variable" | "option" | "toolchain" | "graph" | "output" | "policy" | "unknown";
  /** A sentence about `target`, without a full stop. */
  readonly text: string;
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
}

/** What is known about one target. A field is absent until it is known, and after its blobs have been evicted. */
export interface TargetDetails {
  readonly command?: string;
  readonly env?: StringMap;
  readonly platform?: StringMap;
  readonly inputs?: FileListing;
  readonly outputs?: FileListing;
  /** The tests in the JUnit XML reports among the outputs, failures first. */
  readonly tests?: readonly TestCase[];
  readonly explanation?: Explanation;
}

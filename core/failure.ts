import { lostBlobsIn, messageOf, OutageError } from "./errors.ts";
import type { TestCounts } from "./report.ts";

/** Why a target failed. It travels as JSON from the worker or scheduler to whoever displays it. */
export type Failure =
  | { readonly kind: "exit"; readonly code: number; readonly signal?: string }
  | { readonly kind: "timeout"; readonly seconds: number }
  /** The step could not start, or what it left behind is not what it declared. */
  | { readonly kind: "step"; readonly message: string }
  | { readonly kind: "no-pool"; readonly message: string }
  | {
      readonly kind: "farm";
      readonly message: string;
      /** Another try may succeed, later or on another worker. */
      readonly mayPass?: boolean;
      /** Blobs that the step needs and the store has lost. */
      readonly lost?: readonly string[];
    };

const MOST_LOST_NAMED = 1000;

export function farmFailureOf(error: unknown, prefix = ""): Extract<Failure, { kind: "farm" }> {
  const lost = lostBlobsIn(error)?.slice(0, MOST_LOST_NAMED);
  return {
    kind: "farm",
    message: prefix + messageOf(error),
    ...(error instanceof OutageError && { mayPass: true }),
    ...(lost && { lost }),
  };
}

export function describeFailure(failure: Failure): string {
  switch (failure.kind) {
    case "exit":
      return failure.signal ? `killed by ${failure.signal}` : `exit status ${failure.code}`;
    case "timeout":
      return `timed out after ${failure.seconds} s; raise "timeout", or the property bygg.timeout, if it needs longer`;
    case "step":
    case "no-pool":
    case "farm":
      return failure.message;
  }
}

/** Why a step failed, in terms of its tests if some of those did. */
export function describeStepFailure(failure: Failure, tests: TestCounts | undefined): string {
  return tests?.failed ? `${tests.failed} of ${tests.run} tests failed` : describeFailure(failure);
}

export function mayPass(failure: Failure | undefined): failure is Failure & { kind: "farm"; mayPass: true } {
  return failure?.kind === "farm" && failure.mayPass === true;
}

export function isFarmFault(failure: Failure): boolean {
  return failure.kind === "farm" || failure.kind === "no-pool";
}

/** A step is at fault. Whoever catches this error turns it into a Failure of the kind `step`. */
export class StepError extends Error {
  override readonly name = "StepError";
}

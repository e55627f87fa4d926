import type { TestOutcome, Thrown } from "./journal.ts";

/** The result of one test, named as Surefire names it. */
export interface CaseResult {
  /** The test's class, or the container that stands for one. */
  readonly source: string;
  /** The class's name in the XML report, if that is not `source`. */
  readonly title?: string;
  /** Absent for a result of the whole class. */
  readonly name?: string;
  /** The test's name in the reports of Surefire 2, if that is not `name`. */
  readonly written?: string;
  readonly outcome: TestOutcome;
  readonly message?: string;
  readonly thrown?: Thrown;
  readonly ms: number;
}

/** A result with the output that was printed since the previous result. Each character is one byte. */
export interface RecordedCase extends CaseResult {
  /** The outermost class whose run gave the result. */
  readonly owner: string;
  readonly out: string;
  readonly err: string;
  /** Both streams together, in the order written. */
  readonly output: string;
}

/** The results that one report file covers, usually those of one class. */
export interface TestSet {
  readonly name: string;
  readonly ms: number;
  readonly cases: readonly RecordedCase[];
}

/** Takes the sets and cases that a reader finds among a framework's events. */
export interface CaseListener {
  setStarted(name: string): void;
  caseStarted(label: () => string): void;
  caseEnded(result: CaseResult): void;
  setEnded(name: string, ms: number): void;
}

export function isFailed({ outcome }: CaseResult): boolean {
  return outcome === "failure" || outcome === "error";
}

export function labelOf({ source, name }: Pick<CaseResult, "source" | "name">): string {
  return name === undefined || name === source ? source : `${source}.${name}`;
}

/** A test is a flake if it both failed and passed in a run that has reruns. */
export type FinalOutcome = TestOutcome | "flake";

export function finalOutcomeOf(cases: readonly CaseResult[], hasReruns: boolean): FinalOutcome {
  const isFlake = hasReruns && cases.some(isFailed) && cases.some(({ outcome }) => outcome === "passed");
  return isFlake ? "flake" : worstOf(cases);
}

/** Combines the results that share a name into one outcome. */
function worstOf(cases: readonly CaseResult[]): TestOutcome {
  const order = ["error", "failure", "passed"] as const;
  return order.find((outcome) => cases.some((one) => one.outcome === outcome)) ?? "skipped";
}

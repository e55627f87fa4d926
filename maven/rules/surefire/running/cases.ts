import type { Outcome, Thrown } from "./journal.ts";

/** One result, named as Surefire names it. */
export interface Case {
  /** The class, or whatever stands for one. */
  readonly source: string;
  /** What the XML report calls the class instead. */
  readonly title?: string;
  /** Absent for a result of the whole class. */
  readonly name?: string;
  /** What the text report of Surefire 2 calls it instead. */
  readonly written?: string;
  readonly outcome: Outcome;
  readonly message?: string;
  readonly thrown?: Thrown;
  readonly ms: number;
}

/** With what was printed since the last one. Each character is one byte. */
export interface Recorded extends Case {
  readonly out: string;
  readonly err: string;
  /** Both, in the order written. */
  readonly output: string;
}

/** What one report covers. */
export interface TestSet {
  readonly name: string;
  readonly ms: number;
  readonly cases: readonly Recorded[];
}

/** Takes a framework's events once they are in Surefire's terms. */
export interface Listener {
  setStarted(name: string): void;
  caseStarted(label: string): void;
  caseEnded(result: Case): void;
  setEnded(name: string, ms: number): void;
}

export function isFailed({ outcome }: Case): boolean {
  return outcome === "failure" || outcome === "error";
}

export function labelOf({ source, name }: Pick<Case, "source" | "name">): string {
  return name === undefined || name === source ? source : `${source}.${name}`;
}

/** What several results under one name amount to. */
export function worstOf(cases: readonly Case[]): Outcome {
  const order = ["error", "failure", "passed"] as const;
  return order.find((outcome) => cases.some((one) => one.outcome === outcome)) ?? "skipped";
}

import * as fs from "node:fs";

/* The events that a test JVM writes to its journal file. The writer is ../java/tests/Journal.java. */

export type TestOutcome = "passed" | "failure" | "error" | "skipped";

export interface Thrown {
  readonly isAssertion: boolean;
  readonly message?: string;
  readonly trace: string;
  /** The exception and its causes with every frame, but without suppressed exceptions. */
  readonly chain: string;
}

/** A test or a container of the JUnit Platform. */
export interface NodeDescription {
  readonly id: number;
  readonly parent?: number;
  readonly isTest: boolean;
  readonly isContainer: boolean;
  readonly display: string;
  readonly legacy: string;
  readonly source?: "class" | "method" | "other";
  readonly className?: string;
  /** A class's `@DisplayName`. */
  readonly title?: string;
  readonly method?: string;
  readonly parameters?: string;
}

export type PlatformStatus = "SUCCESSFUL" | "ABORTED" | "FAILED";

type Common =
  | { kind: "property"; name: string; value: string }
  | { kind: "out" | "err"; bytes: string }
  | { kind: "found"; name: string }
  | { kind: "broken"; thrown: Thrown }
  | { kind: "done" };

type OfJunit4 =
  | { kind: "classStarted" | "classEnded"; name: string }
  | { kind: "caseStarted"; className: string; display: string }
  | {
      kind: "case";
      outcome: TestOutcome;
      className: string;
      display: string;
      thrown?: Thrown;
      reason?: string;
    };

type OfPlatform =
  | ({ kind: "node" } & NodeDescription)
  | { kind: "started"; id: number }
  | { kind: "skipped"; id: number; reason?: string }
  | { kind: "finished"; id: number; status: PlatformStatus; thrown?: Thrown };

export type JournalEvent = Readonly<Common | OfJunit4 | OfPlatform> & { readonly time: number };

/** Yields a journal's events in batches. A JVM that did not start has none, and a killed one may leave half a line. */
export async function* eventsIn(file: string): AsyncGenerator<JournalEvent[]> {
  if (!fs.existsSync(file)) return;
  let rest = "";
  for await (const chunk of fs.createReadStream(file, { encoding: "latin1", highWaterMark: 1 << 20 })) {
    const lines = (rest + (chunk as string)).split("\n");
    rest = lines.pop() ?? "";
    yield lines.map((line) => JSON.parse(line) as JournalEvent);
  }
}

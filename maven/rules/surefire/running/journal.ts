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
  /** For an engine, its place in the order in which the engines run. */
  readonly engine?: number;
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
  | { kind: "entered" | "left" | "complete" }
  | { kind: "broken"; thrown: Thrown }
  | { kind: "threads"; text: string }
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

/** A test or a configuration method that TestNG has run or skipped. */
export interface Invocation {
  readonly suite?: string;
  readonly test?: string;
  readonly className: string;
  readonly method: string;
  readonly signature: string;
  readonly isTest: boolean;
  readonly status: string;
  /** When it ended. */
  readonly time: number;
  readonly ms: number;
  readonly description?: string;
  readonly provider?: string;
  readonly groups?: readonly string[];
  readonly dependsOnMethods?: readonly string[];
  readonly dependsOnGroups?: readonly string[];
  readonly parameters: readonly (string | null)[];
  readonly exception?: string;
  readonly thrown?: Thrown;
}

/** TestNG's runner writes these besides the events of JUnit 4. A test is ignored if it is disabled or not selected. */
type OfTestng = ({ kind: "invoked" } & Invocation) | { kind: "ignored" };

type OfPlatform =
  | ({ kind: "node" } & NodeDescription)
  | { kind: "started"; id: number }
  | { kind: "skipped"; id: number; reason?: string }
  | { kind: "finished"; id: number; status: PlatformStatus; thrown?: Thrown };

export type JournalEvent = Readonly<Common | OfJunit4 | OfTestng | OfPlatform> & { readonly time: number };

const CHUNK_BYTES = 1 << 20;

/** Reads the whole lines of a file that may still grow. A JVM that was killed may leave half a line, which is dropped. */
export class LineReader {
  private static readonly buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  private rest = "";

  constructor(private readonly fd: number) {}

  /** Returns some more lines, or undefined if the file has nothing more for now. */
  next(): string[] | undefined {
    const length = fs.readSync(this.fd, LineReader.buffer);
    if (length === 0) return undefined;
    const lines = LineReader.buffer.toString("latin1", 0, length).split("\n");
    lines[0] = this.rest + (lines[0] ?? "");
    this.rest = lines.pop() ?? "";
    return lines;
  }
}

/** Yields the events of one class's journal, in batches. */
export function* eventsIn(file: string): Generator<JournalEvent[]> {
  const fd = fs.openSync(file, "r");
  try {
    const reader = new LineReader(fd);
    for (let lines = reader.next(); lines; lines = reader.next())
      yield lines.map((line) => JSON.parse(line) as JournalEvent);
  } finally {
    fs.closeSync(fd);
  }
}

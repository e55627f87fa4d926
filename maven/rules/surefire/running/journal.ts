import * as fs from "node:fs";

/* What a test JVM has written. ../java/tests/Journal.java is the other end. */

export type Outcome = "passed" | "failure" | "error" | "skipped";

export interface Thrown {
  readonly isAssertion: boolean;
  readonly message?: string;
  readonly trace: string;
  /** It and its causes with every frame, and without what they suppressed. */
  readonly chain: string;
}

/** A test or a container of the JUnit Platform. */
export interface Described {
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

export type Status = "SUCCESSFUL" | "ABORTED" | "FAILED";

type Common =
  | { kind: "property"; name: string; value: string }
  | { kind: "out" | "err"; bytes: string }
  | { kind: "found"; name: string }
  | { kind: "broken"; thrown: Thrown }
  | { kind: "done" };

type OfJunit4 =
  | { kind: "classStarted" | "classEnded"; name: string }
  | { kind: "caseStarted"; className: string; display: string }
  | { kind: "case"; outcome: Outcome; className: string; display: string; thrown?: Thrown; reason?: string };

type OfPlatform =
  | ({ kind: "node" } & Described)
  | { kind: "started"; id: number }
  | { kind: "skipped"; id: number; reason?: string }
  | { kind: "finished"; id: number; status: Status; thrown?: Thrown };

export type Event = Readonly<Common | OfJunit4 | OfPlatform> & { readonly time: number };

/** In batches. A JVM that did not start has none, and one that was killed may have left half a line. */
export async function* eventsIn(file: string): AsyncGenerator<Event[]> {
  if (!fs.existsSync(file)) return;
  let rest = "";
  for await (const chunk of fs.createReadStream(file, { encoding: "latin1", highWaterMark: 1 << 20 })) {
    const lines = (rest + (chunk as string)).split("\n");
    rest = lines.pop() ?? "";
    yield lines.map((line) => JSON.parse(line) as Event);
  }
}

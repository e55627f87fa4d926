import type { CaseResult } from "./cases.ts";

const FRAME = /^\s+at (?:[^\s(]*\/)?([^\s(]+)\(|^\s+\.\.\. \d+ more$/;
const FRAMEWORK =
  /^(org\.junit\.|junit\.|org\.testng\.|org\.opentest4j\.|org\.hamcrest\.MatcherAssert|bygg\.tests\.|org\.apache\.maven\.surefire\.|(jdk\.internal|java\.lang|sun)\.reflect\.|java\.lang\.invoke\.)/;
const JDK = /^(java|jdk|sun)\./;

/** Returns a stack trace as Surefire's reports have it. A trimmed one has only the frames of the test's class. */
export function reportedTrace({ thrown, source }: CaseResult, isTrimmed: boolean): string | undefined {
  if (!thrown) return undefined;
  const { trace, chain, message } = thrown;
  const isKept = (line: string): boolean => {
    const match = FRAME.exec(line);
    return !match || (match[1]?.startsWith(source) ?? false);
  };
  const kept = isTrimmed ? chain.split("\n").filter(isKept).join("\n") : trace;
  // A message of several lines starts on a line of its own.
  return message?.includes("\n") ? kept.replace(/^[\w.$]+: /, "$&\n") : kept;
}

/** Shortens a trace for the log: it drops the framework's and reflection's frames, and the JDK's below the user's last. */
export function ownTrace(trace: string): string {
  const kept: string[] = [];
  let held: string[] = [];
  for (const line of trace.trimEnd().split("\n")) {
    const match = FRAME.exec(line);
    const method = match?.[1];
    if (match && (method === undefined || FRAMEWORK.test(method))) held = [];
    else if (method !== undefined && JDK.test(method)) held.push(line);
    else {
      kept.push(...(match ? held : []), line);
      held = [];
    }
  }
  return kept.join("\n");
}

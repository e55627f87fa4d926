import * as fs from "node:fs";
import { setImmediate, setTimeout } from "node:timers/promises";
import type { Exit, Launch } from "../../../../workers/step/process.ts";
import type { JobContext, JvmLauncher } from "../../../step/job-context.ts";
import type { TestOptions } from "../options.ts";
import { LineReader } from "./journal.ts";
import type { LiveView } from "./live.ts";
import type { JournalSplitter } from "./split.ts";

const POLL_MS = 100;
const DUMP_PATIENCE_MS = 2000;
const MOST_CONSOLE_CHUNKS = 64;
const LISTENING = /^Listening for transport .*(?=\n)/m;

export interface ForkExit extends Exit {
  /** Why the JVM was stopped, if it was: by Surefire's limit, or because the step was cancelled or ran out of time. */
  readonly stopped?: "late" | "aborted";
  /** The end of the output that bypassed `System.out` and `System.err`, such as the JVM's own messages. */
  readonly console: string;
}

/** The open files through which the worker and a test JVM talk. */
export interface ForkFiles {
  readonly journal: number;
  /** A byte here asks for a thread dump. */
  readonly dumpRequest: number;
}

/** Runs a JVM and passes on its journal as it grows. Before the JVM is stopped, it is asked for its threads. */
export async function watch(
  run: JobContext<TestOptions>,
  launch: Pick<Launch, "argv" | "cwd" | "env">,
  files: ForkFiles,
  splitter: JournalSplitter,
  live: LiveView,
): Promise<ForkExit> {
  const { signal, rerun } = run.step;
  const { timeoutSeconds } = run.options.jvm;
  const deadline =
    timeoutSeconds > 0 && rerun?.debugPort === undefined ? Date.now() + timeoutSeconds * 1000 : Infinity;
  const chunks: Uint8Array[] = [];
  const log = (chunk: Uint8Array): void => {
    if (chunks.push(Buffer.from(chunk)) > MOST_CONSOLE_CHUNKS) chunks.shift();
    const [line] = splitter.hasBegun ? [] : (LISTENING.exec(Buffer.concat(chunks).toString()) ?? []);
    if (line === undefined) return;
    live.notice(line);
    chunks.length = 0;
  };
  const kill = new AbortController();
  // Surefire sends its commands to a fork's standard input, so a test that reads there never finds the end.
  const exit = (run.forks as JvmLauncher).start({
    ...launch,
    keepsInputOpen: true,
    signal: kill.signal,
    log,
  });
  const hasEnded = Promise.allSettled([exit]).then(() => true);
  const journal = new LineReader(files.journal);

  let stopped: ForkExit["stopped"];
  let patience = Infinity;
  const stopIfDue = (): void => {
    if (stopped === undefined && (signal.aborted || Date.now() > deadline)) {
      stopped = signal.aborted ? "aborted" : "late";
      patience = splitter.hasBegun ? Date.now() + DUMP_PATIENCE_MS : 0;
      fs.writeSync(files.dumpRequest, "?");
    }
    if (Date.now() > patience || splitter.threads !== undefined) kill.abort();
  };
  try {
    for (let isLast = false; !isLast;) {
      isLast = await Promise.race([hasEnded, setTimeout(POLL_MS, false)]);
      let lines;
      do {
        if ((lines = journal.next())) splitter.add(lines);
        if (!isLast) stopIfDue();
        await setImmediate();
      } while (lines);
    }
  } finally {
    // The step's folders must not be taken away from a JVM that still runs.
    kill.abort();
    await hasEnded;
  }
  return { ...(await exit), stopped, console: Buffer.concat(chunks).toString() };
}

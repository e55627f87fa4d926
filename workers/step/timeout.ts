import type { Failure } from "../../core/failure.ts";
import { type Exit, stopOnAbort } from "./process.ts";

/** Stops the work when its time is up or the signal aborts. Resolves with why it failed, if it did. */
export async function runInTime(
  timeoutMs: number,
  signal: AbortSignal,
  work: (signal: AbortSignal) => Promise<Exit>,
): Promise<Failure | undefined> {
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  const timer = setTimeout(abort, timeoutMs);
  const exit = await stopOnAbort(signal, abort, () => work(stop.signal)).finally(() => clearTimeout(timer));
  if (stop.signal.aborted && !signal.aborted) return { kind: "timeout", seconds: timeoutMs / 1000 };
  return exit.code === 0 ? undefined : { kind: "exit", ...exit };
}

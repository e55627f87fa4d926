import { once } from "node:events";
import { EXIT } from "./exit.ts";

/** npm and other wrappers pass on a Ctrl-C that the terminal has already sent to the whole group. */
const ECHO_MS = 300;

let isInterrupted = false;

/** Whether any signal of `onInterrupt` has been aborted. */
export function wasInterrupted(): boolean {
  return isInterrupted;
}

/** Aborts at the first request to stop. A second one ends the process at once. */
export function onInterrupt(): AbortSignal {
  const interrupted = new AbortController();
  let first: number | undefined;
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(name, () => {
      first ??= Date.now();
      if (Date.now() - first > ECHO_MS) process.exit(EXIT.interrupted);
      isInterrupted = true;
      interrupted.abort();
    });
  }
  return interrupted.signal;
}

export async function aborted(signal: AbortSignal): Promise<undefined> {
  if (!signal.aborted) await once(signal, "abort");
  return undefined;
}

/** Stops waiting for work that may be left unfinished. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T | undefined> {
  return Promise.race([aborted(signal), work]);
}

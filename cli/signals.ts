import { once } from "node:events";
import type { BuildControl, ClientListener } from "../client/events.ts";
import { EXIT } from "./exit.ts";

/** npm and other wrappers pass on a Ctrl-C that the terminal has already sent to the whole group. */
const ECHO_MS = 300;

/** Aborts at the first request to stop. A second one ends the process at once. */
export function onInterrupt(interrupted = new AbortController()): AbortSignal {
  let first: number | undefined;
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(name, () => {
      first ??= Date.now();
      if (Date.now() - first > ECHO_MS) process.exit(EXIT.interrupted);

      interrupted.abort();
    });
  }
  return interrupted.signal;
}

export async function aborted(signal: AbortSignal): Promise<undefined> {
  if (!signal.aborted) await once(signal, "abort");
  return undefined;
}

/** Lets Ctrl-C cancel a build once it runs. Before that Ctrl-C ends the process, even if a build file loops for ever. */
export function interruptible(listener: ClientListener): BuildControl {
  const interrupted = new AbortController();
  let isArmed = false;
  return {
    signal: interrupted.signal,
    listener(event) {
      if (event.type === "running" && !isArmed) onInterrupt(interrupted);
      isArmed ||= event.type === "running";
      listener(event);
    },
  };
}

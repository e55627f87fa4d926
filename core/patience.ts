import { setTimeout as sleep } from "node:timers/promises";
import { FarmError, OutageError } from "./errors.ts";

export const USUAL_PATIENCE_SECONDS = 45;
const PAUSE_MS = { first: 100, longest: 2000 };
/** Long work may meet two short outages that lie far apart. */
const FEWEST_TRIES = 3;

let patienceMs = USUAL_PATIENCE_SECONDS * 1000;

/** Sets how long the whole process keeps retrying through an outage. */
export function setPatience(seconds: number): void {
  patienceMs = seconds * 1000;
}

/** How long a pool may be without workers while a build waits for it. A new machine can take minutes. */
export function workerWaitMs(): number {
  return 20 * patienceMs;
}

export interface Waiting {
  /** Aborting ends the retries, and the call then rejects with the last error. */
  readonly signal?: AbortSignal;
  readonly onOutage?: (error: OutageError) => void;
}

/** Repeats work through an outage. When it gives up, the error is a plain one, so that no caller starts over. */
export async function patiently<T>(work: () => Promise<T>, { signal, onOutage }: Waiting = {}): Promise<T> {
  for (let tries = 1, since: number | undefined; ; tries++) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof OutageError)) throw error;
      since ??= performance.now();
      if (tries >= FEWEST_TRIES && performance.now() - since >= patienceMs)
        throw new FarmError(error.message);
      onOutage?.(error);
      const pause = Math.min(PAUSE_MS.first * 2 ** (tries - 1), PAUSE_MS.longest) * (0.5 + Math.random() / 2);
      await sleep(pause, undefined, { signal }).catch(() => Promise.reject(error));
    }
  }
}

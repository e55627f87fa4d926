import { OutageError } from "./errors.ts";

/** Runs `work` every `ms`, never twice at once, until the returned function is called. It keeps no process alive. */
export function every(ms: number, work: () => Promise<void>, onError: (error: unknown) => void): () => void {
  let busy = false;
  const timer = setInterval(() => {
    if (busy) return;
    busy = true;
    void work()
      .catch(onError)
      .finally(() => (busy = false));
  }, ms).unref();
  return () => clearInterval(timer);
}

/** Rejects with an OutageError after `ms`. The work itself goes on. */
export async function within<T>(ms: number, work: Promise<T>, message: string): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new OutageError(message)), ms);
  });
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}

/** Waits at most `ms` for work that may fail harmlessly. Resolves with undefined if it fails or is late. */
export function briefly<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  return within(ms, work, "").catch(() => undefined);
}

/** Wakes one sleeper. A call of `wake` while it is awake ends its next sleep at once, so no call is missed. */
export class Wakeup {
  #isWoken = false;
  #endSleep: (() => void) | undefined;

  readonly wake = (): void => {
    this.#isWoken = true;
    this.#endSleep?.();
  };

  async sleep(atMostMs: number): Promise<void> {
    if (!this.#isWoken) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#endSleep = resolve;
        timer = setTimeout(resolve, atMostMs);
      });
      clearTimeout(timer);
    }
    this.#isWoken = false;
  }
}

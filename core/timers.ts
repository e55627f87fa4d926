import { OutageError } from "./errors.ts";

/** Runs `work` again and again, never twice at once, until the returned function is called. */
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

/** Stops waiting, not the work. */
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

/** Gives work whose failure changes nothing a bounded time to finish. */
export function briefly<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  return within(ms, work, "").catch(() => undefined);
}

/** Wakes one sleeper. A ring while it is awake ends its next sleep at once, so none is missed. */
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

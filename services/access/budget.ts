import { BusyError } from "../../core/errors.ts";

const WAIT_MS = 20_000;

/** The memory that calls may hold at once. A transfer waits for its share, which slows its client and no more. */
export class MemoryBudget {
  private readonly waiting = new Set<() => void>();

  constructor(private room: number) {}

  /** Takes room for bytes that are in memory already, and so cannot wait. Returns the function that frees it. */
  takeNow(bytes: number): () => void {
    if (bytes > this.room) throw full();
    this.room -= bytes;
    return () => {
      this.room += bytes;
      for (const wake of this.waiting) wake();
    };
  }

  async take(bytes: number): Promise<() => void> {
    if (bytes <= this.room) return this.takeNow(bytes);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => this.waiting.delete(wake) && reject(full()), WAIT_MS);
      const wake = (): void => {
        if (bytes > this.room) return;
        clearTimeout(timer);
        this.waiting.delete(wake);
        resolve(this.takeNow(bytes));
      };
      this.waiting.add(wake);
    });
  }
}

function full(): BusyError {
  return new BusyError("this scheduler has as many transfers in hand as it can hold; try again");
}

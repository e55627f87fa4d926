import { type Digest, sizeOf } from "../../core/digest.ts";
import { BusyError, UsageError } from "../../core/errors.ts";

export const MAX_REQUEST_BYTES = 16 << 20;
/** Requests smaller than this are not worth counting. */
export const SMALL_REQUEST_BYTES = 64 << 10;
/** The parts of a multipart upload that are in memory at once. */
const WRITE_BYTES = 24 << 20;
const READ_BYTES = 2 << 20;
const WAIT_MS = 20_000;

/** What one scheduler's callers may take of it together. */
export class TransferLimits {
  /** Requests have a budget of their own, so that many transfers cannot crowd out small calls. */
  readonly requests = new MemoryBudget(256 << 20);
  private readonly transfers = new MemoryBudget(512 << 20);

  constructor(readonly maxBlobBytes: number) {}

  checkBlob(size: number): void {
    if (size > this.maxBlobBytes)
      throw new UsageError(
        `this farm takes blobs of at most ${this.maxBlobBytes} bytes, not ${size}; its --max-blob-size sets that`,
      );
  }

  /** `write` and `read` resolve, when there is room, with the function that frees it. */
  write(digest: Digest): Promise<() => void> {
    return this.transfers.take(Math.min(sizeOf(digest), WRITE_BYTES));
  }

  read(digest: Digest): Promise<() => void> {
    return this.transfers.take(Math.min(sizeOf(digest), READ_BYTES));
  }

  async during<T>(bytes: number, work: () => Promise<T>): Promise<T> {
    const free = await this.transfers.take(bytes);
    return work().finally(free);
  }
}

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

import { type Digest, sizeOf } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { MemoryBudget } from "./budget.ts";

export const MAX_REQUEST_BYTES = 16 << 20;
/** Requests smaller than this are not worth counting. */
export const SMALL_REQUEST_BYTES = 64 << 10;
/** The parts of a multipart upload that are in memory at once. */
const WRITE_BYTES = 24 << 20;
const READ_BYTES = 2 << 20;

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

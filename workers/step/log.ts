export const MAX_LOG_BYTES = 1_000_000;

/** Keeps the start and the end of a step's output, in bounded memory. */
export class Log {
  private head: Uint8Array[] = [];
  private tail: Uint8Array[] = [];
  private tailBytes = 0;
  private total = 0;

  constructor(
    private readonly limit = MAX_LOG_BYTES,
    private readonly echo?: (chunk: Uint8Array) => void,
  ) {}

  get size(): number {
    return this.total;
  }

  get isCut(): boolean {
    return this.total > this.limit;
  }

  readonly append = (chunk: Uint8Array): void => {
    this.echo?.(chunk);
    const half = this.limit / 2;
    const room = Math.max(0, half - this.total);
    this.total += chunk.length;
    if (room > 0) this.head.push(Buffer.from(chunk.subarray(0, room)));
    if (chunk.length <= room) return;
    this.tail.push(Buffer.from(chunk.subarray(room)));
    this.tailBytes += chunk.length - room;
    if (this.tailBytes > this.limit) {
      this.tail = [Buffer.concat(this.tail).subarray(-half)];
      this.tailBytes = half;
    }
  };

  readonly clear = (): void => {
    [this.head, this.tail, this.tailBytes, this.total] = [[], [], 0, 0];
  };

  bytes(): Uint8Array {
    const marker = this.isCut ? `\n[... log cut: ${this.total - this.limit} bytes omitted ...]\n` : "";
    const tail = Buffer.concat(this.tail).subarray(-this.limit / 2);
    return Buffer.concat([...this.head, Buffer.from(marker), tail]);
  }
}

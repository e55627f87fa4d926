export interface Retention {
  readonly maxBytes: number;
  /** Objects used within this time stay, whatever the store's size. So do all that a running build has used. */
  readonly keepMs: number;
}

export interface Evicted {
  readonly objects: number;
  readonly bytes: number;
  readonly bytesLeft: number;
}

/** Eviction aims below the limit, so that the next sweep usually needs only its first pass over the store. */
const TARGET_SHARE = 0.9;

/** A histogram of bytes by time of last use, which stays small however many objects there are. */
export class Ages {
  total = 0;
  private readonly bytesByTime = new Map<number, number>();

  constructor(private readonly now: number) {}

  add(usedAt: number, bytes: number): void {
    this.total += bytes;
    // Times are kept to the second for the first hours, and more coarsely as they get older.
    const step = 1000 * 2 ** Math.max(0, Math.floor(Math.log2(Math.max(1, this.now - usedAt) / 4e6)));
    const end = (Math.floor(usedAt / step) + 1) * step;
    this.bytesByTime.set(end, (this.bytesByTime.get(end) ?? 0) + bytes);
  }

  /** Objects last used before this time are to be evicted. It is never after `floor`. Undefined if the store fits. */
  cutoff(maxBytes: number, floor: number): number | undefined {
    if (this.total <= maxBytes) return undefined;
    const bytes = this.total - maxBytes * TARGET_SHARE;
    let [cutoff, covered] = [-Infinity, 0];
    for (const [end, size] of [...this.bytesByTime].sort(([a], [b]) => a - b)) {
      if (covered >= bytes) break;
      [cutoff, covered] = [end, covered + size];
    }
    return Math.min(cutoff, floor);
  }
}

/** The time between sweeps. More frequent ones would find few objects that have aged enough to go. */
export function sweepIntervalOf({ keepMs }: Retention): number {
  return Math.min(Math.max(keepMs / 3, 1000), 3600_000);
}

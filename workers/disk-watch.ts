import { freeBytesIn, LEAST_FREE_BYTES } from "../files/disk.ts";

/*
 * A command that cannot write may fail as if by its own fault, or go on, delete what filled the disk, and exit with 0.
 * Nothing tells us of its failed write, so the free space is sampled often enough that it cannot run out unseen.
 */

/** No disk is taken to fill faster than this. */
const MOST_BYTES_PER_MS = 4 << 20;
const SAMPLE_MS = { least: 1, most: 1000 };
/** With more than this, a command that speaks of a full disk is taken to mean another one. */
const AMPLE_BYTES = 1 << 30;
/** A step can fill this much in a moment that the samples miss. */
const SCANT_BYTES = 128 << 20;
const SAYS_FULL = /No space left on device/;

/** Watches the free space of a folder's disk while one action runs. */
export class DiskWatch {
  private atStart = Infinity;
  private lowest = Infinity;
  private last = { free: Infinity, at: performance.now() };
  private hasGap = false;
  private timer: NodeJS.Timeout | undefined;

  /** If another worker can take the action, a doubt about a scant disk is enough to leave it to that one. */
  constructor(
    private readonly dir: string,
    private readonly hasPeers: boolean,
  ) {}

  start(): void {
    this.atStart = this.sample();
    this.schedule();
  }

  /** Whether the disk may have been full between two samples. What the action made must then not be cached. */
  get isInDoubt(): boolean {
    return this.hasGap;
  }

  /** Throws if the disk is full or seems to have been. `log` is what the action printed. */
  check(log: () => string = () => ""): void {
    if (this.timer) this.sample();
    const wasFilling =
      this.hasGap && this.lowest < Math.max(this.atStart / 2, this.hasPeers ? SCANT_BYTES : 0);
    if (this.lowest < LEAST_FREE_BYTES || wasFilling || (this.lowest < AMPLE_BYTES && SAYS_FULL.test(log())))
      throw Object.assign(new Error(`no space left on the disk of ${this.dir}`), { code: "ENOSPC" });
  }

  /** Takes a last sample. */
  stop(): void {
    if (this.timer) this.sample();
    this.timer = void clearTimeout(this.timer);
  }

  private schedule(): void {
    const ms = Math.min(SAMPLE_MS.most, Math.max(SAMPLE_MS.least, this.last.free / MOST_BYTES_PER_MS / 8));
    this.timer = setTimeout(() => [this.sample(), this.schedule()], ms).unref();
  }

  private sample(): number {
    const [free, at] = [freeBytesIn(this.dir), performance.now()];
    this.hasGap ||= this.last.free < (at - this.last.at) * MOST_BYTES_PER_MS;
    this.last = { free, at };
    this.lowest = Math.min(this.lowest, free);
    return free;
  }
}

import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";

const REQUESTS = { most: 64, fewest: 4 };
/** The refusals of requests that were sent together count as one. */
const SLOWING_MS = 200;
const LONGEST_PAUSE_MS = 10_000;

/** Limits a process's requests to S3. The limit halves when the server asks for fewer, and grows back as it answers. */
export class Pace {
  readonly #limit = pLimit(REQUESTS.most);
  #allowed = REQUESTS.most;
  #slowedAt = -Infinity;
  #pausedUntil = 0;
  /** When a request last succeeded, by the monotonic clock. */
  answeredAt = -Infinity;

  run<T>(request: () => Promise<T>, signal: AbortSignal): Promise<T> {
    return this.#limit(async () => {
      const pause = this.#pausedUntil - performance.now();
      if (pause > 0) await sleep(pause, undefined, { signal });
      const answer = await request();
      this.answeredAt = performance.now();
      this.#allow(this.#allowed + 1 / this.#allowed);
      return answer;
    });
  }

  /** `retryAfter` is the header of that name, in seconds or as a date. */
  slowDown(retryAfter = ""): void {
    const now = performance.now();
    const pause = Number(retryAfter) * 1000 || Date.parse(retryAfter) - Date.now() || 0;
    this.#pausedUntil = Math.max(this.#pausedUntil, now + Math.min(pause, LONGEST_PAUSE_MS));
    if (now - this.#slowedAt < SLOWING_MS) return;
    this.#slowedAt = now;
    this.#allow(this.#allowed / 2);
  }

  #allow(count: number): void {
    this.#allowed = Math.min(REQUESTS.most, Math.max(REQUESTS.fewest, count));
    if (this.#limit.concurrency !== Math.floor(this.#allowed))
      this.#limit.concurrency = Math.floor(this.#allowed);
  }
}

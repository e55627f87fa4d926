import { getOrMake, groupBy } from "../../../core/maps.ts";
import { every } from "../../../core/timers.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { Script } from "../redis/script.ts";
import type { QueueLayout } from "./layout.ts";
import type { TaskSubmission } from "./submission.ts";

const LOOK_MS = 200;
/** How long a share counts as waiting after it last said so. */
const WAITING_MS = 1500;
/** More than one, so that a share has a task ready while its next is being moved up. */
const AT_THE_FRONT = 2;

/** Replies with how many shares are waiting, at all schedulers. */
const ANNOUNCE = new Script<[shares: string], [share: string], number>(`
  redis.call("ZADD", KEYS[1], now, ARGV[1])
  redis.call("ZREMRANGEBYSCORE", KEYS[1], 0, now - ${WAITING_MS})
  redis.call("PEXPIRE", KEYS[1], ${WAITING_MS})
  return redis.call("ZCARD", KEYS[1])`);

interface Share {
  readonly behind: Set<TaskSubmission>;
  readonly front: Set<TaskSubmission>;
}

/**
 * BullMQ serves by priority alone, under which a large build would starve a small one. But it serves jobs without
 * a priority first, in their order of arrival. So while shares compete, each keeps its most urgent tasks there.
 */
export class FairShares {
  readonly #byShare = new Map<string, Share>();
  #contestedUntil = 0;
  readonly stop: () => void;

  constructor(
    private readonly redis: FarmRedis,
    private readonly layout: QueueLayout,
    private readonly moveUp: (caller: TaskSubmission) => Promise<void>,
  ) {
    this.stop = every(LOOK_MS, () => this.#look(), redis.warn("cannot tell who waits for workers"));
  }

  /** To be called once the jobs of these submissions are in the queue. */
  enter(callers: readonly TaskSubmission[]): void {
    for (const [share, entering] of groupBy(callers, ({ task }) => task.share ?? "")) {
      const waiting = getOrMake(this.#byShare, share, (): Share => ({ behind: new Set(), front: new Set() }));
      for (const caller of entering) waiting.behind.add(caller);
      this.#fill(waiting);
    }
  }

  readonly leave = (caller: TaskSubmission): void => {
    const { share = "" } = caller.task;
    const waiting = this.#byShare.get(share);
    if (!waiting) return;
    if (!waiting.behind.delete(caller) && waiting.front.delete(caller)) this.#fill(waiting);
    if (waiting.behind.size + waiting.front.size === 0) this.#byShare.delete(share);
  };

  async #look(): Promise<void> {
    const calls = [...this.#byShare.keys()].map((share) => ({
      keys: [this.layout.shares] as [string],
      args: [share] as [string],
    }));
    if (((await this.redis.runEach(ANNOUNCE, calls)).at(-1) ?? 0) < 2) return;
    this.#contestedUntil = performance.now() + WAITING_MS;
    for (const waiting of this.#byShare.values()) this.#fill(waiting);
  }

  #fill({ behind, front }: Share): void {
    while (performance.now() < this.#contestedUntil && front.size < AT_THE_FRONT && behind.size > 0) {
      let next: TaskSubmission | undefined;
      for (const caller of behind) if (!next || caller.task.priority < next.task.priority) next = caller;
      behind.delete(next!);
      front.add(next!);
      // It fails if the job has just ended, or in an outage. The job then keeps its place.
      this.moveUp(next!).catch(() => front.delete(next!));
    }
  }
}

import type { Backend, Logger } from "../../core/backend.ts";
import { messageOf } from "../../core/errors.ts";
import { type Retention, sweepIntervalOf } from "../../core/retention.ts";
import { every } from "../../core/timers.ts";

const LOOK_MS = 30_000;

/** Keeps a store within its size, until the returned function is called. */
export function startSweeping(
  backend: Pick<Backend, "evict">,
  retention: Retention,
  logger: Logger,
): () => void {
  let isOver = false;
  async function sweep(): Promise<void> {
    const evicted = await backend.evict(retention);
    if (!evicted) return;
    if (evicted.objects) logger.info(evicted, "evicted what was used longest ago");
    const wasOver = isOver;
    isOver = evicted.bytesLeft > retention.maxBytes;
    if (isOver && !wasOver)
      logger.warn(
        { ...evicted, ...retention },
        "the store is over its size, but the rest is or may be in use",
      );
  }
  const warn = (error: unknown): void => logger.warn({ error: messageOf(error) }, "cannot evict");
  return every(Math.min(sweepIntervalOf(retention), LOOK_MS), sweep, warn);
}

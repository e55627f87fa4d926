import type { Notes } from "../../core/backend.ts";
import type { Log } from "./log.ts";

/** The log is posted at this interval. Most steps end before the first post, and so cost nothing. */
const POST_MS = 500;
const LASTS_MS = 30_000;
const MOST_BYTES = 64 << 10;

/** Posts the end of a running step's log as a note, for viewers, until the returned function is called. */
export function showLive(log: Log, notes: Notes, key: string): () => void {
  let [shown, shownAt, isPosting] = [0, 0, false];
  const timer = setInterval(() => {
    const isDue = log.size > shown || (shown > 0 && Date.now() - shownAt > LASTS_MS / 2);
    if (!isDue || isPosting) return;
    [shown, shownAt, isPosting] = [log.size, Date.now(), true];
    const head = shown > MOST_BYTES ? "[... the start is shown when the step has ended ...]\n" : "";
    const text = head + Buffer.from(log.bytes().subarray(-MOST_BYTES)).toString();
    // A failed post does no harm, because the whole log is stored when the step ends.
    void notes
      .put([{ key, text, lastsMs: LASTS_MS }])
      .catch(() => {})
      .finally(() => (isPosting = false));
  }, POST_MS);
  return () => clearInterval(timer);
}

import { randomUUID } from "node:crypto";
import type { Notes } from "../../core/backend.ts";
import {
  type LivePost,
  type LiveRequest,
  type LiveSink,
  type LiveText,
  MOST_LIVE_OUTPUT,
} from "../../core/live-log.ts";
import { decodeMixed } from "../../core/text.ts";
import { briefly } from "../../core/timers.ts";
import type { Log } from "./log.ts";

/** The log is posted at this interval. Most steps end before the first post, and so cost nothing. */
const POST_MS = 500;
const LASTS_MS = 30_000;
const MOST_BYTES = 64 << 10;

/** A step's end waits no longer for its last post. */
const CLOSE_MS = 2000;

/**
 * Posts the end of a running step's log as a note, for viewers, until the returned function is called. A step that was
 * stopped has no result to hold its log, so that function then posts all of it, for the scheduler to keep.
 */
export function showLive(log: Log, notes: Notes, key: string): (wasStopped: boolean) => Promise<void> {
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
  return async (wasStopped) => {
    clearInterval(timer);
    if (wasStopped)
      await briefly(CLOSE_MS, notes.put([{ key, text: decodeMixed(log.bytes()), lastsMs: LASTS_MS }]));
  };
}

const GATHER_MS = 100;
const MOST_CHARACTERS = { output: MOST_LIVE_OUTPUT, failure: 500_000, notice: 500_000 };

/** Posts what one run of a step, or of a part, tells its viewers. A post that fails is lost, and fails nothing. */
export class LivePoster implements LiveSink {
  private readonly run = randomUUID();
  private readonly room = { ...MOST_CHARACTERS };
  private readonly working = new Set<string>();
  private texts: LiveText[] = [];
  private timer: NodeJS.Timeout | undefined;
  private posted: Promise<unknown> | undefined;
  private isClosed = false;

  constructor(
    private readonly notes: Notes,
    private readonly key: string,
    private readonly request: LiveRequest,
  ) {}

  started(name: string): void {
    this.working.add(name);
    this.postSoon();
  }

  ended(name: string): void {
    if (this.working.delete(name)) this.postSoon();
  }

  show({ kind, text }: LiveText): void {
    if (this.room[kind] < 0 || (kind === "output" && !this.request.withOutput)) return;
    const room = this.room[kind];
    this.room[kind] -= text.length;
    if (text.length <= room) this.add(kind, text);
    // A failure that does not fit is left to the step's log.
    else if (kind !== "failure") this.add(kind, `${text.slice(0, room)}\n[... the rest is not shown ...]\n`);
  }

  /** Resolves when all has been posted, so that the scheduler has it before it learns of the step's end. */
  async close(): Promise<void> {
    for (const name of this.working) this.ended(name);
    if (this.timer) this.post();
    this.isClosed = true;
    if (this.posted) await briefly(CLOSE_MS, this.posted);
  }

  private add(kind: LiveText["kind"], text: string): void {
    const continues = kind === "output" && this.texts.at(-1)?.kind === kind;
    this.texts.push({ kind, text: continues ? `${this.texts.pop()?.text}${text}` : text });
    this.postSoon();
  }

  private postSoon(): void {
    if (!this.isClosed) this.timer ??= setTimeout(() => this.post(), GATHER_MS);
  }

  private post(): void {
    const { run, texts, key, request } = this;
    const working = [...this.working];
    this.timer = void clearTimeout(this.timer);
    this.texts = [];
    const text = `${JSON.stringify({ run, target: request.target, working, texts } satisfies LivePost)}\n`;
    this.posted = Promise.resolve(this.posted)
      .then(() => this.notes.append({ key, text, lastsMs: LASTS_MS }))
      .catch(() => {});
  }
}

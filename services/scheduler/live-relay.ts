import type { Backend, Notes } from "../../core/backend.ts";
import type { BuildEvent } from "../../core/builds.ts";
import { blobOf, type Digest } from "../../core/digest.ts";
import { type LivePost, liveLogKey, type LiveText } from "../../core/live-log.ts";
import { briefly, every } from "../../core/timers.ts";

const POLL_MS = 200;
/** A step's end waits no longer for the last posts. */
const LAST_POLL_MS = 1000;
/** The events of a build are held in memory, so all its steps together may show only this much output. */
const MOST_OUTPUT = 32_000_000;

/** Turns what workers post about one build's running steps into events. It asks for posts only while such steps run. */
export class LiveRelay {
  /** For each followed target, what each of its runs is working on. */
  private readonly followed = new Map<string, Map<string, readonly string[]>>();
  private stopPolling: (() => void) | undefined;
  private polled: Promise<void> = Promise.resolve();
  private room = MOST_OUTPUT;

  constructor(
    private readonly notes: Pick<Notes, "take">,
    private readonly key: string,
    private readonly emit: (event: BuildEvent) => void,
  ) {}

  /** Follows a target while `run` lasts. Its last posts are passed on before this resolves, even after a cancel. */
  async during<T>(target: string, run: () => Promise<T>): Promise<T> {
    this.followed.set(target, new Map());
    this.stopPolling ??= every(POLL_MS, () => this.poll(), ignore);
    try {
      return await run();
    } finally {
      await briefly(LAST_POLL_MS, this.poll());
      this.followed.delete(target);
      if (this.followed.size === 0) this.stopPolling = void this.stopPolling?.();
    }
  }

  /** Polls go one after another, which keeps the posts in order. */
  private poll(): Promise<void> {
    return (this.polled = this.polled
      .then(async () => this.passOn((await this.notes.take(this.key)) ?? ""))
      .catch(ignore));
  }

  private passOn(lines: string): void {
    for (const line of lines.split("\n").slice(0, -1)) {
      const { target, run, working, texts } = JSON.parse(line) as LivePost;
      const runs = this.followed.get(target)?.set(run, working);
      if (!runs) continue;
      const shown = texts.flatMap((text) => this.withinLimit(text));
      this.emit({ type: "live", target, working: [...runs.values()].flat(), texts: shown });
    }
  }

  private withinLimit({ kind, text }: LiveText): LiveText[] {
    if (kind !== "output") return [{ kind, text }];
    if (this.room < 0) return [];
    this.room -= text.length;
    return [
      { kind, text: this.room < 0 ? "[... the rest of this build's output is not shown ...]\n" : text },
    ];
  }
}

/** Stores the log that a worker posted for an action that was stopped. Undefined if there is none to be had soon. */
export function keepLiveLog(
  { notes, blobs }: Pick<Backend, "notes" | "blobs">,
  tenant: string,
  action: Digest,
): Promise<Digest | undefined> {
  const keep = async (): Promise<Digest | undefined> => {
    const [text] = await notes.get([liveLogKey(tenant, action)]);
    const log = text ? blobOf(text) : undefined;
    if (log) await blobs.write([log]);
    return log?.digest;
  };
  return briefly(2 * LAST_POLL_MS, keep());
}

/** Posts are only for viewers, so one that cannot be read fails nothing. */
function ignore(): void {}

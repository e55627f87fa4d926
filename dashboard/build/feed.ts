import { useEffect, useState } from "preact/hooks";
import type { EventPage } from "../../core/insight/answers.ts";
import { BuildState } from "../../core/insight/build-state.ts";
import { apiUrl, getJson, isPermanent, pause, problemOf, type RequestProblem, withDeadline } from "../api.ts";

/** A build at one moment. Its state is changed in place, so a new snapshot is what triggers a redraw. */
export interface Snapshot {
  readonly buildState: BuildState;
  /** How many events have been applied. */
  readonly seen: number;
  /** The current time by the farm's clock. It stops at the build's end. */
  readonly now: number;
  readonly problem?: RequestProblem;
}

/** However fast events come, a running build is drawn this often. */
const DRAW_MS = 300;
/** The pauses between requests: for a page in view, for a hidden one, and for a build that runs elsewhere. */
const POLL_MS = { shown: 300, hidden: 5000, snapshot: 2000 };
const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 5000;

/** Follows a build's events to their end. It asks again and again, since a stream would hold one of the browser's few connections. */
class Feed {
  private shown: { readonly buildState: BuildState; seen: number };
  /** The state that events are applied to, and the last of them as JSON. */
  private next: Feed["shown"];
  private last = "";
  private problem: RequestProblem | undefined;
  private skew = 0;

  constructor(
    private readonly id: string,
    private readonly signal: AbortSignal,
  ) {
    this.shown = this.next = { buildState: new BuildState(id), seen: 0 };
  }

  snapshot(): Snapshot {
    const { shown, problem, skew } = this;
    return { ...shown, problem, now: shown.buildState.done?.at ?? Date.now() + skew };
  }

  async follow(): Promise<void> {
    for (let retry = FIRST_RETRY_MS; !this.signal.aborted;) {
      try {
        const wait = await this.read();
        [this.problem, retry] = [undefined, FIRST_RETRY_MS];
        if (this.shown.buildState.done) return;
        await pause(wait);
      } catch (error) {
        this.problem = problemOf(error);
        if (isPermanent(this.problem)) return;
        await pause(retry);
        retry = Math.min(2 * retry, LONGEST_RETRY_MS);
      }
    }
  }

  /** Each page begins with the last event of the one before, which shows that the log is still the same. Resolves with the pause. */
  private async read(): Promise<number> {
    const { seen } = this.next;
    const url = apiUrl(`builds/${this.id}/events`, { from: Math.max(0, seen - 1) });
    const { now, events, isSnapshot } = await getJson<EventPage>(
      url,
      seen > 1 ? withDeadline(this.signal) : this.signal,
    );
    this.skew = now - Date.now();
    const goesOn = seen > 1 && JSON.stringify(events[0]) === this.last;
    if (!goesOn) this.next = { buildState: new BuildState(this.id), seen: 0 };
    if (!goesOn && seen > 1) return 0;
    const added = events.slice(Number(goesOn));
    for (const event of added) this.next.buildState.apply(event);
    this.next.seen += added.length;
    this.last = JSON.stringify(events.at(-1));
    // A log that is read anew is shown only once it has caught up, so nothing jumps back.
    if (this.next.seen >= this.shown.seen || this.next.buildState.done || isSnapshot || added.length === 0)
      this.shown = this.next;
    if (isSnapshot) this.next = { buildState: new BuildState(this.id), seen: 0 };
    return document.hidden ? POLL_MS.hidden : isSnapshot ? POLL_MS.snapshot : POLL_MS.shown;
  }
}

export function useFeed(id: string): Snapshot | undefined {
  const [snapshot, setSnapshot] = useState<Snapshot>();
  useEffect(() => {
    const stop = new AbortController();
    const feed = new Feed(id, stop.signal);
    const draw = (): void => void (stop.signal.aborted || setSnapshot(feed.snapshot()));
    const timer = setInterval(draw, DRAW_MS);
    void feed.follow().then(() => {
      clearInterval(timer);
      draw();
    });
    return () => {
      clearInterval(timer);
      stop.abort();
    };
  }, [id]);
  return snapshot;
}

import { useEffect, useState } from "preact/hooks";
import type { BuildEvent } from "../../core/builds.ts";
import { BuildState } from "../../core/insight/build-state.ts";
import { apiUrl, getLines, isPermanent, pause, problemOf, type RequestProblem } from "../api.ts";

/** A build at one moment. Its state is changed in place, so a new snapshot is what triggers a redraw. */
export interface Snapshot {
  readonly buildState: BuildState;
  /** How many events have been applied. */
  readonly seen: number;
  /** The current time by the farm's clock. It stops at the build's end. */
  readonly now: number;
  readonly problem?: RequestProblem;
}

type Line = { readonly now: number; readonly events: BuildEvent[] } | { readonly error: string };

/** However fast events come, a running build is drawn this often. */
const DRAW_MS = 300;
const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 5000;

/** Follows a build's events to their end, and reconnects whenever the stream breaks. */
class Feed {
  private shown: { readonly buildState: BuildState; seen: number };
  private problem: RequestProblem | undefined;
  private skew = 0;

  constructor(
    private readonly id: string,
    private readonly signal: AbortSignal,
  ) {
    this.shown = { buildState: new BuildState(id), seen: 0 };
  }

  snapshot(): Snapshot {
    const { shown, problem, skew } = this;
    return { ...shown, problem, now: shown.buildState.done?.at ?? Date.now() + skew };
  }

  async follow(): Promise<void> {
    for (let wait = FIRST_RETRY_MS; !this.signal.aborted; wait = Math.min(2 * wait, LONGEST_RETRY_MS)) {
      const problem = await this.read().catch(problemOf);
      if (!this.problem) wait = FIRST_RETRY_MS;
      this.problem = problem;
      if (!problem || isPermanent(problem)) return;
      await pause(wait);
    }
  }

  /** Reads one stream. Resolves with the problem that broke it, or with undefined if the build has ended. */
  private async read(): Promise<RequestProblem | undefined> {
    const next = { buildState: new BuildState(this.id), seen: 0 };
    for await (const line of getLines<Line>(apiUrl(`builds/${this.id}/events`), this.signal)) {
      if ("error" in line) return { status: 503, message: line.error };
      this.skew = line.now - Date.now();
      this.problem = undefined;
      for (const event of line.events) next.buildState.apply(event);
      next.seen += line.events.length;
      // A new stream replays from the first event. It is shown only once it has caught up, so nothing jumps back.
      if (next.seen >= this.shown.seen || next.buildState.done) this.shown = next;
    }
    return next.buildState.done ? undefined : { message: "the stream ended before the build" };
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

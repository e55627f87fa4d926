import type {
  BuildDone,
  BuildEvent,
  BuildOpened,
  BuildStatus,
  GraphAddition,
  TargetFinished,
  TargetRepeated,
  TargetStarted,
} from "../builds.ts";
import type { Digest } from "../digest.ts";
import type { LiveUpdate } from "../live-log.ts";
import { shownStatusOf, testsOfSteps, type TestCounts } from "../report.ts";

/** One row of a list of builds. It is plain JSON. */
export interface BuildSummary extends Pick<
  BuildOpened,
  "project" | "graph" | "user" | "host" | "origin" | "isLocal"
> {
  readonly id: string;
  /** A build is queued until a worker, or its client, starts one of its steps. */
  readonly status: BuildStatus | "queued" | "running";
  readonly started: number;
  readonly ended?: number;
  readonly planned: number;
  /** Builds whose ended steps have the same names have the same number, and others rarely. */
  readonly stepsHash?: number;

  readonly counts: Readonly<Record<TargetFinished["status"], number>>;
  /** How long the build's cached steps took when they ran. */
  readonly savedMs: number;
  readonly tests: TestCounts;
  readonly record?: Digest;
  readonly postedAt?: number;
  /** Its scheduler, or the machine that reported it, fell silent before its end. */
  readonly isLost?: boolean;
}

export function hasEnded({ status }: Pick<BuildSummary, "status">): boolean {
  return status !== "queued" && status !== "running";
}

/** The name of the token that a build was submitted with or, on a farm without tokens, its user's own. */
export function userOf({ user, origin }: Pick<BuildSummary, "user" | "origin">): string | undefined {
  return user ?? origin?.login;
}

/** Returns the share of cache hits among the steps that were tried, or undefined if none has been. */
export function hitRate(builds: readonly Pick<BuildSummary, "counts">[]): number | undefined {
  let [hits, tried] = [0, 0];
  for (const { counts } of builds) {
    hits += counts.cached;
    tried += counts.cached + counts.ran + counts.failed;
  }
  return tried === 0 ? undefined : hits / tried;
}

/** A browser has no hash that answers at once. */
function fnv1a(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash;
}

const MOST_LIVE_CHARACTERS = 64 << 10;

/** The state of a build, accumulated from its events so far. */
export class BuildState {
  opened: BuildOpened | undefined;
  done: BuildDone | undefined;
  planned = 0;
  /** How often the scheduler has started the graph over. */
  restarts = 0;
  readonly running = new Map<string, TargetStarted>();
  /** What running steps are working on, and the end of what they have shown. */
  readonly live = new Map<string, Pick<LiveUpdate, "working"> & { readonly text: string }>();
  /** Steps are in the order in which they ended, so each comes after its dependencies. */
  readonly finished = new Map<string, TargetFinished>();
  readonly repeated = new Map<string, TargetRepeated>();
  readonly platforms: Extract<BuildEvent, { type: "placed" }>[] = [];
  readonly additions: GraphAddition[] = [];
  readonly notices: string[] = [];
  private hasStarted = false;
  private stepsHash = 0;

  constructor(
    readonly id: string,
    events: Iterable<BuildEvent> = [],
  ) {
    for (const event of events) this.apply(event);
  }

  apply(event: BuildEvent): void {
    const hasRun = event.type === "finished" && (event.status === "ran" || event.status === "failed");
    this.hasStarted ||= hasRun || event.type === "started" || event.type === "local";
    switch (event.type) {
      case "listed":
        return;
      case "opened":
        return void (this.opened ??= event);
      case "planned":
        this.planned += event.steps;
        return void (event.growth && this.additions.push(event.growth));
      case "placed":
        return void this.platforms.push(event);
      case "notice":
        return void this.notices.push(event.message);
      case "started":
        this.live.delete(event.target);
        return void this.running.set(event.target, event);
      case "live": {
        const added = event.texts.map(({ kind, text }) => (kind === "output" ? text : `${text}\n`));
        const text = [this.live.get(event.target)?.text, ...added].join("").slice(-MOST_LIVE_CHARACTERS);
        return void this.live.set(event.target, { working: event.working, text });
      }
      case "finished":
        this.live.delete(event.target);
        this.running.delete(event.target);
        if (!this.finished.has(event.target)) this.stepsHash ^= fnv1a(event.target);
        return void this.finished.set(event.target, event);
      case "provisional":
        return void this.running.delete(event.target);
      case "withheld":
        return void this.notices.push(
          `the build goes on on the user's machine, as ${event.target} needs what only that has`,
        );
      case "revision":
        return void this.notices.push(`the build is planned again, as ${event.reason}`);
      case "repeated":
        return void this.repeated.set(event.target, event);
      case "restarted":
        this.restarts++;
        this.planned = this.stepsHash = this.platforms.length = this.additions.length = 0;
        return [this.running, this.live, this.finished, this.repeated].forEach((table) => table.clear());
      case "done":
        this.running.clear();
        return void (this.done = event);
      case "local": {
        const { target, at } = event;
        const worker = this.opened?.host ?? "the client";
        return void this.running.set(target, { type: "started", target, at, worker });
      }
    }
  }

  /** Returns the fewest events that give this state. The dashboard's address is left out, as it may be a secret. */
  events(): BuildEvent[] {
    return [
      ...(this.opened ? [{ ...this.opened, dashboard: undefined }] : []),
      { type: "planned", steps: this.planned },
      ...this.additions.map((growth): BuildEvent => ({ type: "planned", steps: 0, growth })),
      ...this.platforms,
      ...this.notices.map((message): BuildEvent => ({ type: "notice", message })),
      ...[...this.running.values(), ...this.finished.values(), ...this.repeated.values()],
      ...(this.done ? [this.done] : []),
    ];
  }

  /** Returns undefined before the `opened` event. */
  summary(): BuildSummary | undefined {
    if (!this.opened) return undefined;
    const { project, graph, user, host, origin, isLocal, at: started } = this.opened;
    const counts = { ran: 0, cached: 0, failed: 0, skipped: 0 };
    const steps = [...this.finished.values()];
    for (const step of steps) counts[shownStatusOf(step)]++;
    const { status = this.hasStarted ? "running" : "queued", at: ended, record } = this.done ?? {};
    return {
      id: this.id,
      project,
      graph,
      user,
      host,
      origin,
      isLocal,
      status,
      started,
      ended,
      planned: this.planned,
      stepsHash: this.stepsHash,
      counts,
      savedMs: steps.reduce((sum, step) => sum + (step.savedMs ?? 0), 0),
      tests: testsOfSteps(steps),
      record,
    };
  }

  /** Returns how long a step has occupied a worker in this build. */
  msOf(target: string, now?: number): number {
    const [start, end] = [this.running.get(target), this.finished.get(target)];
    if (end) return end.status === "cached" ? 0 : end.ms;
    return start && now !== undefined ? Math.max(0, now - start.at) : 0;
  }
}

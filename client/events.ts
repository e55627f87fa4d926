import type { BuildStatus, TargetFinished } from "../core/builds.ts";
import type { LiveUpdate } from "../core/live-log.ts";

/* What the client gives its caller: events while a build goes on, and a result at its end. */

export type ClientEvent =
  /** Steps may run from now on, so the caller should stop the build by its signal. Their logs name files from `root`. */
  | { readonly type: "running"; readonly root?: string }
  /** `isDetail` marks a notice that a quiet caller can leave out. */
  | { readonly type: "notice"; readonly message: string; readonly isDetail?: boolean }
  /** A call to the farm has failed, and will be tried again. */
  | { readonly type: "outage"; readonly error: Error }
  /** The number of steps that will finish. It grows when a step adds targets. */
  | { readonly type: "planned"; readonly steps: number }
  /** The build's page in the farm's dashboard. */
  | { readonly type: "link"; readonly url: string | undefined }
  | { readonly type: "started"; readonly target: string; readonly worker: string }
  /** News of a running step. If the step starts again, its earlier run does not count. */
  | ({ readonly type: "live" } & LiveUpdate)
  /** A step no longer runs, but has no new result. */
  | { readonly type: "stopped"; readonly target: string }
  /** A step finishes a second time only if its status changes. */
  | { readonly type: "finished"; readonly result: TargetFinished; readonly log?: Uint8Array }
  | ({ readonly type: "nondeterministic" } & Nondeterminism);

export type ClientListener = (event: ClientEvent) => void;

/** How a caller follows a build, and cancels it. */
export interface BuildControl {
  readonly listener: ClientListener;
  readonly signal: AbortSignal;
}

/** A step whose two runs made different outputs. */
export interface Nondeterminism {
  readonly target: string;
  readonly differences: readonly string[];
}

export interface BuildResult {
  readonly id: string;
  /** A detached build goes on, and can be attached to by its id. */
  readonly status: BuildStatus | "detached";
  /** What ended the build, if that was no step's failure. */
  readonly error?: unknown;
  readonly steps: readonly TargetFinished[];
  readonly link?: string;
  /** By step, why it ran on this machine although the build was sent to a shared farm. */
  readonly localReasons?: ReadonlyMap<string, string>;
  /** Present if determinism was checked. */
  readonly nondeterministic?: readonly Nondeterminism[];
}

/** Collects the result of one build across all its plans and submissions, and tells the listener of each part. */
export class BuildTracker {
  readonly results = new Map<string, TargetFinished>();
  readonly localReasons = new Map<string, string>();
  private link: string | undefined;
  private nondeterministic: Nondeterminism[] | undefined;

  constructor(
    /** The id changes whenever the build is submitted again. */
    public id: string,
    private readonly listener: ClientListener,
  ) {}

  readonly emit: ClientListener = (event) => {
    if (event.type === "link") this.link = event.url;
    this.listener(event);
  };

  readonly outage = (error: Error): void => this.emit({ type: "outage", error });

  finished(result: TargetFinished, log?: Uint8Array): void {
    this.results.set(result.target, result);
    this.emit({ type: "finished", result, log });
  }

  notice(...messages: (string | undefined)[]): void {
    for (const message of messages) if (message !== undefined) this.emit({ type: "notice", message });
  }

  checkedDeterminism(found: readonly Nondeterminism[]): void {
    (this.nondeterministic ??= []).push(...found);
    for (const step of found) this.emit({ type: "nondeterministic", ...step });
  }

  end(ending: BuildResult["status"], error?: unknown): BuildResult {
    const { id, link, localReasons, nondeterministic } = this;
    const status = ending === "ok" && nondeterministic?.length ? "failed" : ending;
    return { id, status, error, steps: [...this.results.values()], link, localReasons, nondeterministic };
  }
}

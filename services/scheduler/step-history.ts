import type { BuildEvent, EarlierRun, TargetFinished } from "../../core/builds.ts";
import type { Digest } from "../../core/digest.ts";
import { isFarmFault } from "../../core/failure.ts";

/**
 * What a build's steps have done, by its events. In a later round the cache answers for most steps. This answers for
 * those that failed, were forced or are not cached, so that none of them runs twice.
 */
export class StepHistory {
  /** How often the build has started again because blobs were lost. */
  losses = 0;
  private readonly finished = new Map<string, TargetFinished>();
  private readonly running = new Set<string>();
  private readonly interrupted = new Set<string>();

  constructor(earlier: readonly EarlierRun[] = []) {
    for (const run of earlier) this.finished.set(run.target, { ...run, type: "finished", status: "ran" });
  }

  note(event: BuildEvent): void {
    if (event.type === "started") {
      this.running.add(event.target);
    } else if (event.type === "provisional") {
      this.running.delete(event.target);
      this.finished.set(event.target, { ...event, type: "finished", status: "ran" });
    } else if (event.type === "finished") {
      const { target, status, failure } = event;
      this.running.delete(target);
      this.interrupted.delete(target);
      if (status === "ran" || (failure && !isFarmFault(failure))) this.finished.set(target, event);
    } else if (event.type === "restarted") {
      if (event.cause === "lost blobs") this.losses++;
      for (const target of this.running) this.interrupted.add(target);
    }
  }

  /** How the step ended, if it ran as this same action. */
  runOf(target: string, action: Digest): TargetFinished | undefined {
    const earlier = this.finished.get(target);
    return earlier?.action === action ? earlier : undefined;
  }

  /** Whether the step was running on a worker when the build restarted. */
  wasInterrupted(target: string): boolean {
    return this.interrupted.has(target);
  }
}

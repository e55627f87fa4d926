import {
  type BuildEvent,
  type BuildMessage,
  CLIENT_HEARTBEAT_MS,
  type LocalResult,
} from "../../core/builds.ts";
import { FarmError, messageOf } from "../../core/errors.ts";
import { hasStep, type StepTarget } from "../../core/graph/graph.ts";
import type { Delivery } from "../deliver/delivery.ts";
import type { Farm } from "../farm.ts";
import type { Submission } from "../run-context.ts";

type Handover = Extract<BuildEvent, { type: "local" }>;

/** A submitted build, as its local steps see it. */
export interface SubmittedBuild {
  readonly id: string;
  readonly farm: Farm;
  readonly delivery: Delivery;
  /** Is called if the farm fails, so that the step cannot run. */
  readonly onFault: (error: unknown) => void;
}

type LateOutcome = LocalResult["outcome"] | undefined;

/**
 * Runs the local steps that the farm hands back. The farm only names a step, and the command comes from this client's
 * own graph. A step may deploy something, so it runs only once, however often the farm asks for it.
 */
export class LateSteps {
  private readonly steps: ReadonlyMap<string, StepTarget>;
  private readonly runs = new Map<string, Promise<LateOutcome>>();
  private readonly stopped = new AbortController();

  constructor(private readonly submission: Submission) {
    const local = submission.graph.targets.filter(hasStep).filter(({ step }) => step.local);
    this.steps = new Map(local.map((target) => [target.name, target]));
  }

  has(target: string): boolean {
    return this.steps.has(target);
  }

  start(handover: Handover, { id, farm, delivery, onFault }: SubmittedBuild): void {
    // If this fails, so does the stream of events, and that is reported.
    const tell = (message: BuildMessage): Promise<void> => farm.builds.send(id, message).catch(() => {});
    const heartbeat = setInterval(() => void tell({ type: "heartbeat" }), CLIENT_HEARTBEAT_MS);
    const { target } = handover;
    const answer = async (): Promise<void> => {
      const unready = this.runs.has(target)
        ? undefined
        : await delivery.require(handover.needs).catch(failureOf);
      if (!unready && !this.runs.has(target)) this.runs.set(target, this.run(handover).catch(failureOf));
      const outcome = unready ?? (await this.runs.get(target));
      await this.submission.runner.publish([handover], farm.blobs);
      if (outcome) await tell({ type: "ran", target, outcome });
    };
    void answer()
      .catch(onFault)
      .finally(() => clearInterval(heartbeat));
  }

  async stop(): Promise<void> {
    this.stopped.abort();
    await Promise.allSettled(this.runs.values());
  }

  private async run({ target: name, manifest }: Handover): Promise<LateOutcome> {
    const { contents, runner, tracker } = this.submission;
    const target = this.steps.get(name);
    if (!target) throw new Error("the farm handed back a step that is not local");
    const start = (): boolean => (tracker.emit({ type: "started", target: name, worker: "here" }), true);
    return runner.run(target, { manifest, contents, signal: this.stopped.signal, start });
  }
}

function failureOf(error: unknown): LateOutcome {
  if (error instanceof FarmError) throw error;
  return { kind: "failed", failure: { kind: "step", message: messageOf(error) } };
}

import { type BuildEvent, type BuildMessage, HEARTBEAT_MS, type LocalResult } from "../../core/builds.ts";
import { FarmError, messageOf } from "../../core/errors.ts";
import { type Graph, hasStep, type StepTarget } from "../../core/graph/graph.ts";
import type { Contents } from "../../files/transfer.ts";
import type { Reporter } from "../../cli/terminal/reporter.ts";
import type { Delivery } from "../deliver/delivery.ts";
import type { Farm } from "../farm.ts";
import type { LocalRunner } from "./runner.ts";

type Handover = Extract<BuildEvent, { type: "local" }>;

/** A submitted build, as its local steps see it. */
export interface Listener {
  readonly id: string;
  readonly farm: Farm;
  readonly delivery: Delivery;
  /** For a fault of the farm's, after which the step has not run. */
  readonly onFault: (error: unknown) => void;
}

export interface LateOptions {
  readonly graph: Graph;
  readonly contents: Contents;
  readonly runner: LocalRunner;
  readonly reporter: Reporter;
}

type Ran = LocalResult["outcome"] | undefined;

/**
 * Runs the local steps that the farm hands back. The farm only names one: the command is this client's own. Each
 * runs once, however often it is asked for, as it may be a deployment.
 */
export class LateSteps {
  private readonly steps: ReadonlyMap<string, StepTarget>;
  private readonly runs = new Map<string, Promise<Ran>>();
  private readonly stopped = new AbortController();

  constructor(private readonly options: LateOptions) {
    const local = options.graph.targets.filter(hasStep).filter(({ step }) => step.local);
    this.steps = new Map(local.map((target) => [target.name, target]));
  }

  has(target: string): boolean {
    return this.steps.has(target);
  }

  start(handover: Handover, { id, farm, delivery, onFault }: Listener): void {
    // If this fails, so does the stream of events, and that is reported.
    const tell = (message: BuildMessage): Promise<void> => farm.builds.send(id, message).catch(() => {});
    const heartbeat = setInterval(() => void tell({ type: "heartbeat" }), HEARTBEAT_MS);
    const { target } = handover;
    const answer = async (): Promise<void> => {
      const unready = this.runs.has(target)
        ? undefined
        : await delivery.require(handover.needs).catch(failureOf);
      if (!unready && !this.runs.has(target)) this.runs.set(target, this.run(handover).catch(failureOf));
      const outcome = unready ?? (await this.runs.get(target));
      await this.options.runner.publish([target], farm.blobs);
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

  private async run({ target: name, manifest }: Handover): Promise<Ran> {
    const { contents, runner, reporter } = this.options;
    const target = this.steps.get(name);
    if (!target) throw new Error("the farm handed back a step that is not local");
    const start = (): boolean => (reporter.started(name, "here"), true);
    return runner.run(target, { manifest, contents, signal: this.stopped.signal, start });
  }
}

function failureOf(error: unknown): Ran {
  if (error instanceof FarmError) throw error;
  return { kind: "failed", failure: { kind: "step", message: messageOf(error) } };
}

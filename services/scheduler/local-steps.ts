import type { Outcome } from "../../core/backend.ts";
import { CLIENT_HEARTBEAT_MS, type LocalResult } from "../../core/builds.ts";

/** A client that is silent for this long is gone. It is longer than a client keeps trying to reach the farm. */
const SILENCE_MS = 20 * CLIENT_HEARTBEAT_MS;

/** The steps that a build has handed back to its client. */
export class LocalSteps {
  private readonly reported = new Map<string, Outcome>();
  private readonly waiting = new Map<string, (outcome: Outcome) => void>();
  private silence: NodeJS.Timeout | undefined;

  constructor(
    ranAlready: readonly LocalResult[],
    private readonly signal: AbortSignal,
  ) {
    for (const { target, outcome } of ranAlready) this.reported.set(target, outcome);
    signal.addEventListener("abort", () => this.answerAll({ kind: "cancelled" }));
  }

  /** Calls `handOver`, unless the step ran before submission. */
  async outcomeOf(target: string, handOver: () => void): Promise<Outcome> {
    const known = this.reported.get(target);
    if (known) return known;
    if (this.signal.aborted) return { kind: "cancelled" };
    handOver();
    return new Promise((resolve) => {
      this.waiting.set(target, resolve);
      this.heartbeat();
    });
  }

  report({ target, outcome }: LocalResult): void {
    this.waiting.get(target)?.(outcome);
    this.waiting.delete(target);
    this.heartbeat();
  }

  heartbeat(): void {
    clearTimeout(this.silence);
    if (this.waiting.size === 0) return;
    const message = "the client that was to run this local step is gone";
    this.silence = setTimeout(
      () => this.answerAll({ kind: "failed", failure: { kind: "step", message } }),
      SILENCE_MS,
    );
  }

  private answerAll(outcome: Outcome): void {
    for (const answer of this.waiting.values()) answer(outcome);
    this.waiting.clear();
    clearTimeout(this.silence);
  }
}

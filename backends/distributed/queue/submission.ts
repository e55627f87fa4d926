import type { Outcome, Task, TaskAnswer, TaskWatcher } from "../../../core/backend.ts";
import { farmFailureOf } from "../../../core/failure.ts";

export function farmFailure(error: unknown, prefix?: string): Outcome {
  return { kind: "failed", failure: farmFailureOf(error, prefix) };
}

/** One call of `submit`. Notices about its task arrive by several ways, in any order and more than once. */
export class TaskSubmission {
  readonly answer: Promise<TaskAnswer>;
  /** The id of the job, which is known once the caller has joined a task record. */
  job: string | undefined;
  /** When Redis last confirmed the caller's interest, by the monotonic clock. */
  confirmedAt = performance.now();
  hasStarted = false;
  #resolve!: (answer: TaskAnswer) => void;
  #reject!: (error: unknown) => void;
  #settled = false;

  constructor(
    readonly id: string,
    readonly task: Task,
    private readonly watcher: TaskWatcher,
    /** Is told when the task has stopped waiting in the queue. */
    private readonly onTaken: (caller: TaskSubmission) => void,
  ) {
    this.answer = new Promise((resolve, reject) => ([this.#resolve, this.#reject] = [resolve, reject]));
  }

  get waiting(): boolean {
    return !this.#settled && !this.watcher.signal.aborted;
  }

  /** A worker has just taken the task, perhaps from one that died. */
  started(worker: string): void {
    if (!this.waiting) return;
    this.hasStarted = true;
    this.onTaken(this);
    try {
      this.watcher.onStart(worker);
    } catch (error) {
      this.fail(error);
    }
  }

  /** The task was seen on a worker, which a notice may already have reported. */
  seenOn(worker: string | null): void {
    if (worker && !this.hasStarted) this.started(worker);
  }

  end(outcome: Outcome): void {
    this.#settled = true;
    this.#resolve({
      outcome: this.watcher.signal.aborted ? { kind: "cancelled" } : outcome,
      merged: this.job !== undefined && this.job !== this.id,
    });
  }

  fail(error: unknown): void {
    if (this.watcher.signal.aborted) return this.end({ kind: "cancelled" });
    this.#settled = true;
    this.#reject(error);
  }
}

import type { Job } from "bullmq";
import type { Consumer, Fence, Outcome, Task } from "../../../core/backend.ts";
import { OutageError } from "../../../core/errors.ts";
import { isFarmFault } from "../../../core/failure.ts";
import { every } from "../../../core/timers.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { endsWithWorker, type JobData, taskOf } from "./job-data.ts";
import { LOCK_MS, noticeChannel, type QueueLayout } from "./layout.ts";
import { FINISH, HOLD, START } from "./scripts.ts";
import { farmFailure } from "./submission.ts";

const LOOK_MS = 1000;
/** A lock is renewed once it is this old, so a short job needs no renewal. */
const HOLD_MS = 2500;

interface HeldJob {
  readonly job: string;
  readonly token: string;
  readonly keys: [record: string, lock: string];
  readonly abort: AbortController;
  /** Gives the job up when its lock must have expired, though Redis cannot be reached to say so. */
  readonly expiry: NodeJS.Timeout;
  renewedAt: number;
}

/**
 * The jobs that one consumer holds. It renews their locks itself: BullMQ's renewal does not stop a handler
 * whose lock is lost, and confuses two runs of one job on the same worker.
 */
export class HeldJobs {
  readonly #runs = new Set<HeldJob>();
  readonly #channels: string;
  readonly #start;
  readonly #finish;
  readonly stopRenewing: () => void;

  constructor(
    private readonly redis: FarmRedis,
    private readonly layout: QueueLayout,
    private readonly consumer: Consumer,
  ) {
    this.#channels = noticeChannel(redis, "");
    this.#start = redis.batched(START);
    this.#finish = redis.batched(FINISH);
    this.stopRenewing = every(LOOK_MS, () => this.#renew(), redis.warn("cannot renew the locks of jobs"));
  }

  /** Runs the job if it is wanted, and publishes its outcome. The caller then tells BullMQ. */
  async run(job: Job<JobData>, token: string): Promise<"done" | "wanted" | "unlocked"> {
    const id = job.id!;
    const abort = new AbortController();
    const run: HeldJob = {
      job: id,
      token,
      keys: [this.layout.record(job.data, id), this.layout.lock(id)],
      abort,
      expiry: setTimeout(() => abort.abort(), LOCK_MS).unref(),
      renewedAt: performance.now(),
    };
    this.#runs.add(run);
    try {
      let outcome = job.deferredFailure ? stalledTooOften(job) : await this.#handle(run, taskOf(job.data));
      if (endsWithWorker(job.data)) outcome ??= farmFailure(new OutageError("its worker was stopped"));
      const isKept = job.data.keepsOutcome && isFinal(outcome);
      const published = outcome ? JSON.stringify(outcome) : "";
      return await this.#finish(
        [...run.keys, this.layout.outcome(id), this.layout.stopper(id)],
        [id, token, this.consumer.worker, this.#channels, published, isKept ? 1 : 0],
      );
    } finally {
      clearTimeout(run.expiry);
      this.#runs.delete(run);
    }
  }

  /** What an aborted handler returns is no outcome: a caller that still waits did not ask for the abort. */
  async #handle({ job, token, keys, abort: { signal } }: HeldJob, task: Task): Promise<Outcome | undefined> {
    const started = await this.#start(keys, [job, token, this.consumer.worker, this.#channels]);
    if (!started || signal.aborted) return undefined;
    const fence: Fence = async () => (await this.redis.run(HOLD, keys, [job, token])) === 1;
    let outcome: Outcome;
    try {
      outcome = await this.consumer.run(task, signal, fence);
    } catch (error) {
      outcome = farmFailure(error, `worker ${this.consumer.worker} failed: `);
    }
    return signal.aborted ? undefined : outcome;
  }

  abort(job: string): void {
    for (const run of this.#runs) if (run.job === job) run.abort.abort();
  }

  abortAll(): void {
    for (const run of this.#runs) run.abort.abort();
  }

  async #renew(): Promise<void> {
    const now = performance.now();
    const runs = [...this.#runs].filter(({ renewedAt }) => now - renewedAt >= HOLD_MS);
    const held = await this.redis.runEach(
      HOLD,
      runs.map(({ job, token, keys }) => ({ keys, args: [job, token] })),
    );
    runs.forEach((run, i) => {
      if (!this.#runs.has(run)) return;
      run.renewedAt = now;
      if (held[i]) run.expiry.refresh();
      else run.abort.abort();
    });
  }
}

/** Whether the outcome is the step's own and not a farm fault, so that another attempt would not change it. */
function isFinal(outcome: Outcome | undefined): boolean {
  return outcome?.kind === "ok" || (outcome?.kind === "failed" && !isFarmFault(outcome.failure));
}

function stalledTooOften(job: Job<JobData>): Outcome {
  return farmFailure(
    `${job.stalledCounter} workers in turn died or hung while running this task; it may need more memory than they have`,
  );
}

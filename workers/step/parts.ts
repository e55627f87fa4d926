import { setMaxListeners } from "node:events";
import type { Backend, BlobStore, Outcome, Task } from "../../core/backend.ts";
import { readOne } from "../../core/blobs.ts";
import { blobOf } from "../../core/digest.ts";
import { patiently } from "../../core/patience.ts";
import type { ActionOutput } from "../../core/reapi/result.ts";
import type { Json } from "../../core/step.ts";
import { decodeText } from "../../core/text.ts";
import type { Contents } from "../../files/transfer.ts";
import type { OfferedPart, Parts } from "../kinds.ts";
import { keep } from "./collect.ts";

/** What a worker's steps need in order to hand parts of their work to its pool. */
export interface PoolAccess extends Pick<Backend, "queue" | "pools"> {
  /** How many tasks this worker still runs after it has left the pool. */
  readonly drainingTasks: () => number;
}

/** An answer is the only output of its part. It is a blob, because the queue holds outcomes in memory. */
const ANSWER_FILE = "answer.json";

/** The parts that one run of a step offers, each as a task of its own with the step's action. */
export class OfferedParts implements Parts {
  readonly given = undefined;
  private readonly ended = new AbortController();
  private readonly pending = new Set<Promise<unknown>>();
  private readonly unstarted = new Set<Promise<unknown>>();

  constructor(
    private readonly pool: PoolAccess,
    private readonly blobs: BlobStore,
    private readonly task: Task,
  ) {
    setMaxListeners(0, this.ended.signal);
  }

  /** Runs the step. Its parts are stopped as soon as the signal aborts, and are gone when this resolves. */
  async during<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const end = (): void => this.ended.abort();
    if (signal.aborted) end();
    signal.addEventListener("abort", end);
    try {
      return await work();
    } finally {
      signal.removeEventListener("abort", end);
      end();
      await Promise.all(this.pending);
    }
  }

  async freeSlots(): Promise<number> {
    const { queue, pools, drainingTasks } = this.pool;
    const { pool, jobs } = this.task;
    // The step can do all of its work by itself, so a fault is no reason to fail it.
    const [listed, load] = await Promise.all([pools.list(), queue.load(pool)]).catch(() => []);
    if (!listed || !load) return 0;
    const workers = listed.find((one) => one.pool === pool)?.workers ?? [];
    // The queue says what is taken, because the workers' own counts are as old as their last heartbeats.
    // A part that has just been offered may not have reached the queue yet.
    const taken = load.running + Math.max(load.waiting, this.unstarted.size);
    const idle = workers.reduce((sum, { slots }) => sum + slots, 0) + drainingTasks() - taken;
    // The queue does not say whose the tasks are. Where others keep the pool busy, the task's own allowance counts.
    const allowed = jobs ? Math.max(jobs.ofBuild - taken, jobs.ofTask - 1 - this.pending.size) : Infinity;
    return Math.max(0, Math.min(idle, allowed));
  }

  offer(input: Json): OfferedPart {
    const { signal: ended } = this.ended;
    const stop = new AbortController();
    const abort = (): void => stop.abort();
    if (ended.aborted) abort();
    ended.addEventListener("abort", abort);

    let hasStarted = false;
    let resolveStarted!: () => void;
    const started = new Promise<void>((resolve) => (resolveStarted = resolve));
    const onStart = (): void => {
      hasStarted = true;
      this.unstarted.delete(started);
      resolveStarted();
    };
    this.unstarted.add(started);
    const task = { ...this.task, part: input, mergeKey: undefined, keepsOutcome: undefined };
    const done: Promise<Json | undefined> = this.pool.queue
      .submit({ ...task, queuedAt: Date.now() }, { signal: stop.signal, onStart })
      .finally(() => {
        ended.removeEventListener("abort", abort);
        this.pending.delete(done);
        this.unstarted.delete(started);
      })
      .then(({ outcome }) => this.answerIn(outcome))
      // Whatever went wrong, the step then does the work itself.
      .catch(() => undefined);
    this.pending.add(done);
    return {
      started,
      done,
      async withdraw() {
        if (hasStarted) return false;
        abort();
        return (await done) === undefined;
      },
    };
  }

  answer(): void {
    throw new Error("only a part can answer");
  }

  private async answerIn(outcome: Outcome): Promise<Json | undefined> {
    const output = "result" in outcome ? outcome.result?.outputs[0] : undefined;
    if (output?.kind !== "file" || output.path !== ANSWER_FILE) return undefined;
    const bytes = await patiently(() => readOne(this.blobs, output.digest), { signal: this.ended.signal });
    return JSON.parse(decodeText(bytes)) as Json;
  }
}

/** What the run of a part has in place of `OfferedParts`. */
export class GivenPart implements Parts {
  private text: string | undefined;

  constructor(readonly given: Json) {}

  during<T>(_: AbortSignal, work: () => Promise<T>): Promise<T> {
    return work();
  }

  async freeSlots(): Promise<number> {
    return 0;
  }

  offer(): OfferedPart {
    throw new Error("a part cannot offer parts");
  }

  answer(output: Json): void {
    this.text = JSON.stringify(output);
  }

  /** Returns the outputs of the part's result, and adds their blobs to `contents`. */
  outputs(contents: Contents): ActionOutput[] {
    if (this.text === undefined) return [];
    return [
      { kind: "file", path: ANSWER_FILE, digest: keep(blobOf(this.text), contents), executable: false },
    ];
  }
}

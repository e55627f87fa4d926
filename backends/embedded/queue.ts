import TinyQueue from "tinyqueue";
import {
  type Consumer,
  type Consumption,
  labelOf,
  type ListedTask,
  MOST_LISTED_TASKS,
  type Outcome,
  type PoolTasks,
  type QueueLoad,
  type Task,
  type TaskAnswer,
  type TaskQueue,
  type TaskWatcher,
} from "../../core/backend.ts";
import { messageOf } from "../../core/errors.ts";
import { getOrMake } from "../../core/maps.ts";

interface QueuedTask {
  readonly task: Task;
  readonly arrival: number;
  readonly stop: AbortController;
  readonly callers: Map<TaskWatcher, (outcome: Outcome) => void>;
  worker?: string;
  takenAt?: number;
}

interface ActiveConsumer {
  readonly consumer: Consumer;
  readonly running: Set<Promise<void>>;
  slots: number;
}

class PoolQueue {
  /** The waiting tasks by share, with the share that is served next first. */
  private readonly waiting = new Map<string | undefined, TinyQueue<QueuedTask>>();
  readonly byMergeKey = new Map<string, QueuedTask>();
  readonly consumers = new Set<ActiveConsumer>();
  readonly running = new Set<QueuedTask>();

  push(queued: QueuedTask): void {
    getOrMake(this.waiting, queued.task.share, () => new TinyQueue([], byPriority)).push(queued);
  }

  wanted(): QueuedTask[] {
    const all = [...this.waiting.values()].flatMap(({ data }) => data);
    return all.filter(({ stop }) => !stop.signal.aborted);
  }

  pop(): QueuedTask | undefined {
    for (const [share, tasks] of this.waiting) {
      const queued = tasks.pop();
      this.waiting.delete(share);
      if (tasks.length > 0) this.waiting.set(share, tasks);
      return queued;
    }
    return undefined;
  }
}

function byPriority(a: QueuedTask, b: QueuedTask): number {
  return a.task.priority - b.task.priority || a.arrival - b.arrival;
}

const STOP_GRACE_MS = 5000;

export class MemoryQueue implements TaskQueue {
  private readonly pools = new Map<string, PoolQueue>();
  private arrivals = 0;

  submit(task: Task, watcher: TaskWatcher): Promise<TaskAnswer> {
    if (watcher.signal.aborted) return Promise.resolve({ outcome: { kind: "cancelled" }, merged: false });
    const pool = this.pool(task.pool);
    const existing = task.mergeKey === undefined ? undefined : pool.byMergeKey.get(task.mergeKey);
    const queued: QueuedTask = existing ?? {
      task,
      arrival: this.arrivals++,
      stop: new AbortController(),
      callers: new Map(),
    };

    return new Promise((resolve) => {
      let grace: NodeJS.Timeout | undefined;
      const answer = (outcome: Outcome): void => {
        clearTimeout(grace);
        watcher.signal.removeEventListener("abort", giveUp);
        queued.callers.delete(caller);
        resolve({
          outcome: watcher.signal.aborted ? { kind: "cancelled" } : outcome,
          merged: existing !== undefined,
        });
      };
      const giveUp = (): void => {
        if (queued.callers.size > 1) return answer({ kind: "cancelled" });
        closeToMerging(pool, queued);
        if (queued.worker === undefined) answer({ kind: "cancelled" });
        else grace = setTimeout(answer, STOP_GRACE_MS, { kind: "cancelled" });
        queued.stop.abort();
      };
      // A watcher may be submitted twice, so each submission gets an identity of its own.
      const caller: TaskWatcher = { signal: watcher.signal, onStart: (worker) => watcher.onStart(worker) };
      queued.callers.set(caller, answer);
      watcher.signal.addEventListener("abort", giveUp);

      if (queued.worker !== undefined) watcher.onStart(queued.worker);
      if (existing) return;
      if (task.mergeKey !== undefined) pool.byMergeKey.set(task.mergeKey, queued);
      pool.push(queued);
      // Tasks submitted together should compete by priority, not by which came first.
      queueMicrotask(() => dispatch(pool));
    });
  }

  async consume(consumer: Consumer): Promise<Consumption> {
    const pool = this.pool(consumer.pool);
    const active: ActiveConsumer = { consumer, running: new Set(), slots: consumer.slots };
    pool.consumers.add(active);
    dispatch(pool);
    return {
      resize(slots) {
        active.slots = slots;
        dispatch(pool);
      },
      async drain() {
        pool.consumers.delete(active);
        await Promise.all(active.running);
      },
    };
  }

  async load(name: string): Promise<QueueLoad> {
    const pool = this.pool(name);
    return {
      waiting: pool.wanted().length,
      running: [...pool.consumers].reduce((n, { running }) => n + running.size, 0),
    };
  }

  async tasks(name: string): Promise<PoolTasks> {
    const pool = this.pool(name);
    const listed = ({ task, worker, takenAt }: QueuedTask): ListedTask => ({
      ...labelOf(task),
      worker,
      since: takenAt ?? task.queuedAt,
    });
    return {
      running: [...pool.running].slice(0, MOST_LISTED_TASKS.running).map(listed),
      waiting: pool.wanted().sort(byPriority).slice(0, MOST_LISTED_TASKS.waiting).map(listed),
    };
  }

  private pool(name: string): PoolQueue {
    return getOrMake(this.pools, name, () => new PoolQueue());
  }
}

function closeToMerging(pool: PoolQueue, queued: QueuedTask): void {
  const key = queued.task.mergeKey;
  if (key !== undefined && pool.byMergeKey.get(key) === queued) pool.byMergeKey.delete(key);
}

function dispatch(pool: PoolQueue): void {
  for (;;) {
    const [active] = [...pool.consumers]
      .filter((t) => t.running.size < t.slots)
      .sort((a, b) => a.running.size - b.running.size);
    const queued = active && pool.pop();
    if (!queued) return;
    if (queued.stop.signal.aborted) continue;
    pool.running.add(queued);
    const running: Promise<void> = runTask(queued, active.consumer).then((outcome) => {
      closeToMerging(pool, queued);
      pool.running.delete(queued);
      active.running.delete(running);
      for (const answer of [...queued.callers.values()]) answer(outcome);
      dispatch(pool);
    });
    active.running.add(running);
  }
}

async function runTask(queued: QueuedTask, consumer: Consumer): Promise<Outcome> {
  queued.worker = consumer.worker;
  queued.takenAt = Date.now();
  try {
    for (const caller of queued.callers.keys()) caller.onStart(consumer.worker);
    return await consumer.run(queued.task, queued.stop.signal);
  } catch (error) {
    const message = `worker ${consumer.worker}: ${messageOf(error)}`;
    return { kind: "failed", failure: { kind: "farm", message } };
  }
}

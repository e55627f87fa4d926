import { MAIN_TENANT, tenantPrefixOf } from "../../core/access.ts";
import type { Route, Task, TaskAnswer, TaskQueue } from "../../core/backend.ts";

interface PendingTask {
  readonly stop: AbortController;
  readonly pool: string;
  readonly route: Route | undefined;
  started: boolean;
}

/** Puts the tasks of one build or operation on the queue, and can take them off again. */
export class Submitter {
  private readonly pending = new Set<PendingTask>();

  constructor(
    private readonly queue: TaskQueue,
    private readonly tenant = MAIN_TENANT,
  ) {}

  /** The task merges only within its tenant. It can already be withdrawn while `prepare` runs. */
  async submit(
    task: Omit<Task, "queuedAt"> & { readonly mergeKey: string; readonly queuedAt?: number },
    onStart: (worker: string) => void,
    prepare?: (signal: AbortSignal) => Promise<void>,
  ): Promise<TaskAnswer> {
    const entry = { stop: new AbortController(), pool: task.pool, route: task.route, started: false };
    const { signal } = entry.stop;
    const noteStart = (worker: string): void => {
      entry.started = true;
      onStart(worker);
    };
    const scope = { mergeKey: tenantPrefixOf(this.tenant) + task.mergeKey, tenant: this.tenant || undefined };
    this.pending.add(entry);
    try {
      if (prepare) await prepare(signal);
      const whole = { queuedAt: Date.now(), ...task, ...scope };
      return await this.queue.submit(whole, { signal, onStart: noteStart });
    } finally {
      this.pending.delete(entry);
    }
  }

  /** Running tasks may finish: their results are cached, and spare the next build the work. */
  withdrawWaiting(): void {
    for (const { started, stop } of this.pending) if (!started) stop.abort();
  }

  /** Withdraws the routed tasks that no worker is left to take.  */
  withdrawUnserved(isServed: (pool: string, route: Route) => boolean): void {
    for (const { pool, route, started, stop } of this.pending)
      if (route && !started && !isServed(pool, route)) stop.abort();
  }

  get hasRoutes(): boolean {
    return [...this.pending].some(({ route }) => route !== undefined);
  }

  stopAll(): void {
    for (const { stop } of this.pending) stop.abort();
  }

  poolsInUse(): Set<string> {
    return new Set([...this.pending].map(({ pool }) => pool));
  }
}

import { availableParallelism, hostname } from "node:os";
import { MemoryPools, MemoryQueue } from "../../backends/embedded/index.ts";
import type { connectToFarm } from "../../backends/remote/index.ts";
import { SharedResults } from "../../backends/remote/shared-results.ts";
import type { Stores } from "../../core/action-cache.ts";
import type { Backend, Logger } from "../../core/backend.ts";
import type { ClientContext } from "../../core/builds.ts";
import type { OwnMachine } from "../../core/offer/read-set.ts";
import { DEFAULT_POOL } from "../../core/platform.ts";
import { DEFAULT_PATH } from "../../core/step.ts";
import { MachineReader } from "../../files/machine.ts";
import type { BackendLease } from "../../services/scheduler/scheduler.ts";
import type { WorkerRuntime } from "../../workers/runtime.ts";
import { startWorker, type Worker } from "../../workers/worker.ts";
import { fetcherFor, stepKinds } from "../kinds.ts";

interface LocalWorker {
  readonly backend: BackendLease["backend"];
  readonly shared: BackendLease["shared"];
  readonly worker: Promise<Worker>;
  /** The slots that each build in it asks for. */
  readonly builds: Set<{ readonly slots: number }>;
  disconnect(): void;
}

/**
 * The embedded farm has a queue and a worker for each environment that is building now. Builds with equal environments
 * share slots and merge their actions. No build gets the PATH or JDK of whoever started the daemon.
 */
export class LocalWorkers {
  private readonly open = new Map<string, LocalWorker>();
  private readonly closing = new Set<Promise<void>>();

  constructor(
    private readonly home: string,
    private readonly stores: Stores & Pick<Backend, "notes">,
    private readonly runtime: WorkerRuntime,
    private readonly logger: Logger,
  ) {}

  async enter(caller: ClientContext = { environment: {} }, jobs: number | undefined): Promise<BackendLease> {
    const key = JSON.stringify(caller);
    // Most builds share no cache, and need not load gRPC.
    const connect = caller.cache && (await import("../../backends/remote/index.ts")).connectToFarm;
    const local = this.open.get(key) ?? this.create(caller, connect);
    this.open.set(key, local);
    const build = { slots: jobs ?? availableParallelism() };
    local.builds.add(build);
    const worker = await local.worker.catch((error: unknown) => {
      this.open.delete(key);
      throw error;
    });
    const resize = (): void => worker.resize(Math.max(...[...local.builds].map(({ slots }) => slots)));
    resize();
    return {
      backend: local.backend,
      shared: local.shared,
      release: () => {
        local.builds.delete(build);
        if (local.builds.size > 0) return resize();
        this.open.delete(key);
        const closed: Promise<void> = worker.drain().finally(() => {
          local.disconnect();
          this.closing.delete(closed);
        });
        this.closing.add(closed);
      },
    };
  }

  /** The queue and pool of each environment. */
  backends(): Pick<Backend, "pools" | "queue">[] {
    return [...this.open.values()].map(({ backend }) => backend);
  }

  /** Waits for the steps of released builds to be gone. */
  async close(): Promise<void> {
    await Promise.all(this.closing);
  }

  private create(
    { environment, cache, repositories, machine }: ClientContext,
    connect: typeof connectToFarm | undefined,
  ): LocalWorker {
    const { stores, runtime, logger } = this;
    const farm = cache && connect?.(cache);
    const results = farm ? new SharedResults(stores, farm) : stores.results;
    const own: OwnMachine | undefined = machine && {
      values: machine.values,
      results: stores.results,
      differenceIn: (reads) =>
        new MachineReader({
          ...machine,
          path: environment.PATH ?? DEFAULT_PATH,
          hasher: runtime.hasher,
        }).differenceIn(reads),
    };
    const backend = {
      blobs: stores.blobs,
      results,
      own,
      queue: new MemoryQueue(),
      pools: new MemoryPools(),
      notes: stores.notes,
    };
    const name = hostname();
    const kinds = stepKinds(fetcherFor(this.home, repositories));
    return {
      backend,
      shared: farm,
      worker: startWorker({
        name,
        pool: DEFAULT_POOL,
        slots: 1,
        environment,
        machine,
        backend,
        storesOf: () => backend,
        runtime,
        kinds,
        logger,
      }),
      builds: new Set(),
      disconnect: () => farm?.close(),
    };
  }
}

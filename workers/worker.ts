import { perTenant } from "../core/access.ts";
import type { Stores } from "../core/action-cache.ts";
import type {
  Backend,
  BlobStore,
  Fence,
  Logger,
  Outcome,
  Storage,
  Task,
  WorkerState,
} from "../core/backend.ts";
import type { UserMachine } from "../core/builds.ts";
import { isDiskFull, messageOf, OutageError } from "../core/errors.ts";
import { farmFailureOf } from "../core/failure.ts";
import type { TwoPhaseStores } from "../core/offer/two-phase.ts";
import type { StringMap } from "../core/reapi/action.ts";
import type { HostEnvironment } from "../core/step.ts";
import { EnclosedBlobStore } from "./enclosed-blobs.ts";
import { execute } from "./executor.ts";
import { prepareForeign } from "./foreign/execution.ts";
import { Host } from "./host/host.ts";
import type { StepKinds } from "./kinds.ts";
import type { WorkerRuntime } from "./runtime.ts";
import { prepareStep } from "./step/execution.ts";
import type { PoolAccess } from "./step/parts.ts";

interface WorkerStores extends TwoPhaseStores {
  /** Present if the other stores may report a stored object as absent. These never do. */
  readonly exact?: Stores;
}

/** A worker's view of a tenant's storage, with `inFront` before its blobs. */
export function workerStoresOf(storage: Storage, inFront = (blobs: BlobStore) => blobs): WorkerStores {
  const view = ({ blobs, results }: Stores): Stores => ({ blobs: inFront(blobs), results });
  return { ...view(storage.forWorkers ?? storage), exact: storage.forWorkers && view(storage) };
}

interface WorkerOptions {
  readonly name: string;
  readonly pool: string;
  readonly slots: number;
  readonly environment: HostEnvironment;
  readonly properties?: StringMap;
  readonly backend: Pick<Backend, "queue" | "pools" | "notes">;
  readonly storesOf: (tenant: string) => WorkerStores;
  /** Present if the worker serves a single user, on that user's own machine. */
  readonly machine?: UserMachine;
  readonly runtime: WorkerRuntime;
  /** Whether there are other workers, which may take a task that this one cannot run. */
  readonly hasPeers?: boolean;
  readonly kinds: StepKinds;
  readonly logger: Logger;
}

export interface Worker {
  load(): Omit<WorkerState, "name">;
  resize(slots: number): void;
  /** Leaves the pool, and resolves when the running actions are done. */
  drain(): Promise<void>;
}

/** What a shell, a sandbox or a JVM exits with after SIGHUP, SIGINT or SIGTERM. */
const SIGNALLED = [129, 130, 143];
/** A worker with a full disk takes no task for this long, so that workers with free space get them. */
const FULL_DISK_REST_MS = 5000;

/** Joins a pool, and runs tasks from its queue until the worker is drained. */
export async function startWorker(options: WorkerOptions): Promise<Worker> {
  const { name: worker, pool, environment, properties, backend, runtime, logger, kinds, machine } = options;
  const [{ hasher, sandbox }, { hasPeers = false }] = [runtime, options];
  const host = new Host({ environment, pool, properties, hasher, sandbox });
  let { slots } = options;
  let isDraining = false;
  let busy = 0;
  const { queue, pools, notes } = backend;
  const access: PoolAccess = { queue, pools, drainingTasks: () => (isDraining ? busy : 0) };
  const contextOf = perTenant((tenant) => {
    const { results, own, blobs, exact } = options.storesOf(tenant);
    const stores = { results, own, blobs: new EnclosedBlobStore(blobs) };
    const exactStores = exact ? { ...exact, own, blobs: stores.blobs.inFrontOf(exact.blobs) } : stores;
    return {
      worker,
      host,
      kinds,
      stores,
      exactStores,
      machine,
      runtime,
      tenant,
      notes,
      hasPeers,
      pool: access,
    };
  });

  async function run(task: Task, signal: AbortSignal, fence?: Fence): Promise<Outcome> {
    const fields = {
      worker,
      build: task.build,
      action: task.action,
      part: task.part === undefined ? undefined : true,
    };
    const start = Date.now();
    try {
      const context = contextOf(task.tenant);
      const outcome = await context.stores.blobs.during(task.enclosed ?? [], () =>
        execute(context, task.foreign ? prepareForeign : prepareStep, { task, signal, fence }),
      );
      const failure = outcome.kind === "failed" ? outcome.failure : undefined;
      if (isDraining && failure?.kind === "exit" && SIGNALLED.includes(failure.code))
        throw new OutageError("it was told to stop while this ran");
      logger.info({ ...fields, outcome: outcome.kind, ms: Date.now() - start }, "action finished");
      return outcome;
    } catch (error) {
      logger.error({ ...fields, err: error }, "action could not be run");
      return {
        kind: "failed",
        failure: farmFailureOf(isDiskFull(error) ? noRoom(error) : error, `worker ${worker}: `),
      };
    }
  }

  function noRoom(error: unknown): Error {
    const message = `its disk is full; free some space in ${runtime.home}, or give it a larger BYGG_HOME (${messageOf(error)})`;
    void runtime.scratch.sweep();
    if (!hasPeers) return new Error(message);
    consumption.resize(0);
    setTimeout(() => consumption.resize(slots), FULL_DISK_REST_MS).unref();
    return new OutageError(message);
  }

  const consumption = await queue.consume({
    ...{ pool, worker, slots },
    fits: ({ platform, path }) => host.mismatch(platform, path) === undefined,
    run: (...args) => (busy++, run(...args).finally(() => busy--)),
  });
  const load: Worker["load"] = () => ({ slots, busy });
  const leave = await pools.join({
    pool,
    worker,
    report: async (probes) => host.report(probes),
    toolchain: hasPeers ? () => host.toolchain() : undefined,
    load,
  });
  return {
    load,
    resize: (count) => consumption.resize((slots = count)),
    async drain() {
      isDraining = true;
      await Promise.all([leave(), consumption.drain()]);
    },
  };
}

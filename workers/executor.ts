import { lookUp } from "../core/action-cache.ts";
import type { Fence, Notes, Outcome, Task } from "../core/backend.ts";
import { readOne } from "../core/blobs.ts";
import { liveLogKey } from "../core/live-log.ts";
import { storeByReads } from "../core/offer/two-phase.ts";
import { patiently } from "../core/patience.ts";
import { PROPERTY } from "../core/platform.ts";
import { encodeResult } from "../core/reapi/result.ts";
import { DEFAULT_PATH } from "../core/step.ts";
import { upload } from "../files/transfer.ts";
import { openOffer, ReadLog } from "./observe/read-log.ts";
import { type Bench, isMavenStep, partsOf, stageIn, start } from "./staged.ts";
import { attempt } from "./step/collect.ts";
import { showLive } from "./step/live-log.ts";
import { Log } from "./step/log.ts";
import { checkDisk } from "./step/outputs.ts";

export interface ExecutorOptions extends Bench {
  readonly notes: Notes;
}

/** Runs one action: stages its inputs in a new folder, runs it there, and stores what it made. */
export class Executor {
  constructor(private readonly options: ExecutorOptions) {}

  async run(task: Task, signal: AbortSignal, fence?: Fence): Promise<Outcome> {
    const { stores, host, worker } = this.options;
    const { scratch, sandbox } = this.options.workshop;
    const taken = Date.now();
    // The same action may have finished elsewhere since the scheduler asked.
    const [[hit], encoded] = await Promise.all([
      lookUp(stores, task.skipCache || task.offer ? [] : [task.action]),
      readOne(stores.blobs, task.action),
    ]);
    if (hit) return { kind: "ok", result: hit.result, cached: true };

    const parts = await partsOf(stores.blobs, encoded);
    const { action, command } = parts;
    const path = command.environment.PATH ?? DEFAULT_PATH;
    const mismatch = host.mismatch(action.platform, path);
    if (mismatch !== undefined)
      return {
        kind: "declined",
        worker,
        reason: `its ${mismatch === PROPERTY.network ? "--network" : mismatch} differs; make the pool's workers alike`,
      };

    const dir = scratch.take();
    try {
      const site = await stageIn(this.options, parts, dir);
      const reads =
        task.offer && new ReadLog(await openOffer(stores.blobs, task.offer, this.options.machine?.values));
      const staged = Date.now();
      const log = new Log();
      let exited = staged;
      const { outcome, contents, isVolatile } = await attempt({
        site,
        command,
        worker,
        log,
        maxBytes: sandbox?.options.outputBytes,
        keepsModes: reads !== undefined || !isMavenStep(action, command),
        run: () => {
          const hide = showLive(log, this.options.notes, liveLogKey(this.options.tenant, task.action));
          return start(this.options, parts, { site, log, signal, reads }).finally(() => {
            hide();
            exited = Date.now();
          });
        },
      });
      if (signal.aborted) return { kind: "cancelled" };
      checkDisk(scratch.dir);
      // A tool replaced while the step ran would put its work under the old tool's key.
      const changed = host.mismatch(action.platform, path);
      if (changed !== undefined)
        return { kind: "declined", worker, reason: `its ${changed} changed while the step ran` };

      const { observed, blobs = [] } = reads?.finish() ?? {};
      for (const { digest, bytes } of blobs) contents.set(digest, bytes);
      await patiently(() => upload(stores.blobs, contents), { signal });
      const result = {
        ...outcome.result,
        times: { queued: task.queuedAt, taken, staged, exited, stored: Date.now() },
      };
      if (signal.aborted) return { kind: "cancelled" };
      const isCacheable = !action.doNotCache && !task.isTrial;
      const isKept = outcome.kind === "ok" && !isVolatile && observed?.uncached === undefined;
      const store = async (): Promise<void> => {
        if (observed)
          await storeByReads(
            stores,
            task.action,
            observed,
            isKept && observed.answers ? encodeResult(result) : undefined,
            fence,
          );
        else if (isKept) await stores.results.put(task.action, encodeResult(result), fence);
      };
      if (isCacheable) await patiently(store, { signal });
      return { ...outcome, result, observed };
    } finally {
      await scratch.discard(dir);
    }
  }
}

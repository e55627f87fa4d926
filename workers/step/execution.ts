import { lookUp } from "../../core/action-cache.ts";
import { readOne } from "../../core/blobs.ts";
import { messageOf } from "../../core/errors.ts";
import type { Failure } from "../../core/failure.ts";
import { liveLogKey, livePostsKey } from "../../core/live-log.ts";
import { revokeByReads, storeByReads } from "../../core/offer/two-phase.ts";
import { PROPERTY } from "../../core/platform.ts";
import { encodeResult } from "../../core/reapi/result.ts";
import type { Contents } from "../../files/transfer.ts";
import type { FinishedAction, PrepareAction } from "../executor.ts";
import { openReadLog } from "../observe/read-log.ts";
import { loadAction, mismatchFor, stageAction, startAction } from "./action.ts";
import { isStepsFault, outcomeOf, runAndCollect } from "./collect.ts";
import { LivePoster, showLive } from "./live-log.ts";
import { Log } from "./log.ts";
import { GivenPart, OfferedParts } from "./parts.ts";
import { CacheOfRun } from "./step-cache.ts";

const PLAIN_NAMES: Readonly<Record<string, string>> = {
  [PROPERTY.network]: "--network",
  [PROPERTY.jdk]: "JDK",
};

/** Prepares a graph's step: checks the cache and this machine's platform, and returns the function that runs it. */
export const prepareStep: PrepareAction = async (context, task, signal) => {
  const { stores, worker, runtime } = context;
  // The same action may have finished elsewhere since the scheduler asked.
  const [[hit], encoded] = await Promise.all([
    lookUp(stores, task.skipCache || task.offer || task.part !== undefined ? [] : [task.action]),
    readOne(stores.blobs, task.action),
  ]);
  if (hit) return { kind: "ok", result: hit.result, cached: true };

  const step = await loadAction(context, encoded);
  if (typeof step === "string") return { kind: "declined", worker, reason: step };
  const { action, command } = step;
  const differs = mismatchFor(context, step);
  if (differs !== undefined) {
    const reason = `its ${PLAIN_NAMES[differs] ?? differs} differs`;
    return { kind: "declined", worker, reason };
  }

  const isCached = !action.doNotCache && !task.isTrial;

  // A tool replaced while the step ran would put its work under the old tool's key.
  const whyDeclined = (): string | undefined => {
    const changed = mismatchFor(context, step);
    return changed && `its ${changed} changed while the step ran`;
  };

  return async (dir, mark, disk) => {
    const cache = isCached
      ? new CacheOfRun(context, context.exactStores, step, { signal, disk }, task.skipCache)
      : undefined;
    const folders = await stageAction(context, step, dir);
    const reads = task.offer && (await openReadLog(stores.blobs, task.offer, context.machine?.values));
    mark("staged");
    const log = new Log();
    const live =
      task.live && new LivePoster(context.notes, livePostsKey(context.tenant, task.build), task.live);
    const start = (parts: GivenPart | OfferedParts): Promise<Failure | undefined> =>
      startAction(
        context,
        step,
        { folders, log, live, signal, reads, isAudit: task.isAudit },
        { cache, parts },
      ).finally(() => live?.close());
    if (task.part !== undefined) {
      const parts = new GivenPart(task.part);
      const failure = await start(parts).catch(asStepsFailure);
      mark("exited");
      const contents: Contents = new Map();
      const outcome = outcomeOf(failure, { outputs: parts.outputs(contents), worker });
      return { outcome, contents, declined: whyDeclined() };
    }

    const parts = new OfferedParts(context.pool, stores.blobs, task);
    const { outcome, contents, isVolatile } = await runAndCollect({
      ...{ folders, command, worker, log },
      maxBytes: runtime.sandbox?.options.outputBytes,
      keepsModes: step.kind.keepsModes,
      keepsTestReports: step.kind.keepsTestReports,
      reused: cache?.reused,
      run: () => {
        const hide = showLive(log, context.notes, liveLogKey(context.tenant, task.action));
        return start(parts).finally(() => {
          mark("exited");
          return hide(signal.aborted);
        });
      },
    });
    const declined = whyDeclined();
    const { observed, blobs = [] } = reads?.finish() ?? {};
    for (const { digest, bytes } of blobs) contents.set(digest, bytes);
    const isKept = outcome.kind === "ok" && !isVolatile && observed?.uncached === undefined;
    const store: FinishedAction["store"] = async (result, fence) => {
      const encoded = isKept ? encodeResult(result) : undefined;
      // An earlier run passed on these inputs, but the next build must not take that for the answer any more.
      if (reads && task.skipCache && (outcome.kind === "failed" || isVolatile))
        await revokeByReads(context.exactStores, { action: task.action, offer: reads.offer }, fence);
      // The read set is stored even without a result, so that the next lookup knows what the step reads.
      if (observed)
        await Promise.all([
          storeByReads(stores, task.action, observed, observed.answers ? encoded : undefined, fence),
          encoded && observed.answers && cache?.whenStored?.(result, observed).catch(() => {}),
        ]);
      else if (encoded) await stores.results.put(task.action, encoded, fence);
    };
    return { outcome: { ...outcome, observed }, contents, declined, store: isCached ? store : undefined };
  };
};

function asStepsFailure(error: unknown): Failure {
  if (!isStepsFault(error)) throw error;
  return { kind: "step", message: messageOf(error) };
}

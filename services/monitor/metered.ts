import { perTenant } from "../../core/access.ts";
import type { Backend, BlobStore, Storage, TaskQueue } from "../../core/backend.ts";
import { type Digest, sizeOf } from "../../core/digest.ts";
import { OutageError } from "../../core/errors.ts";
import { mayPass } from "../../core/failure.ts";
import type { Metrics, SchedulerMetrics } from "./metrics.ts";

/* These wrap a backend and count what passes through it, so no other part need know of metrics. */

export function meteredForWorker(backend: Backend, metrics: Metrics): Backend {
  const storageOf = perTenant((tenant): Storage => {
    const storage = backend.storageOf(tenant);
    const forWorkers = storage.forWorkers && {
      ...storage.forWorkers,
      blobs: meteredBlobs(storage.forWorkers.blobs, metrics),
    };
    return { ...storage, blobs: meteredBlobs(storage.blobs, metrics), forWorkers };
  });
  return { ...backend, ...storageOf(), storageOf };
}

export function meteredForScheduler(backend: Backend, metrics: SchedulerMetrics): Backend {
  return {
    ...meteredForWorker(backend, metrics),
    queue: meteredQueue(backend.queue, metrics),
    async evict(retention) {
      const evicted = await backend.evict(retention);
      metrics.evictedObjects.inc(evicted?.objects ?? 0);
      metrics.evictedBytes.inc(evicted?.bytes ?? 0);
      return evicted;
    },
  };
}

function meteredBlobs(blobs: BlobStore, { blobBytes }: Metrics): BlobStore {
  const count = (direction: string, digest: Digest): void => blobBytes.inc({ direction }, sizeOf(digest));
  return {
    findMissing: (digests) => blobs.findMissing(digests),
    async read(digests) {
      const found = await blobs.read(digests);
      for (const [i, digest] of digests.entries()) if (found[i]) count("read", digest);
      return found;
    },
    async write(written) {
      await blobs.write(written);
      for (const { digest } of written) count("written", digest);
    },
    async readStream(digest) {
      const chunks = await blobs.readStream(digest);
      if (chunks) count("read", digest);
      return chunks;
    },
    writeStream: (digest, chunks) => blobs.writeStream(digest, chunks).then(() => count("written", digest)),
  };
}

function meteredQueue(queue: TaskQueue, metrics: SchedulerMetrics): TaskQueue {
  return {
    consume: (consumer) => queue.consume(consumer),
    load: (pool) => queue.load(pool),
    tasks: (pool) => queue.tasks(pool),
    async submit(task, watcher) {
      const { pool } = task;
      const queued = performance.now();
      let started: { readonly at: number; readonly worker: string } | undefined;
      const onStart = (worker: string): void => {
        if (!started) metrics.queueWait.observe({ pool }, secondsSince(queued));
        else if (started.worker !== worker) metrics.noteRetry("worker_lost");
        started = { at: performance.now(), worker };
        watcher.onStart(worker);
      };
      const answer = await queue.submit(task, { signal: watcher.signal, onStart }).catch((error: unknown) => {
        if (error instanceof OutageError) metrics.noteRetry("outage");
        throw error;
      });
      const { outcome, merged } = answer;
      const failure = outcome.kind === "failed" ? outcome.failure : undefined;
      if (outcome.kind === "declined") metrics.noteRetry("declined");
      else if (mayPass(failure)) metrics.noteRetry("outage");
      else if (started && !merged && (failure ?? (outcome.kind === "ok" && !outcome.cached)))
        metrics.actionTime.observe({ pool, outcome: outcome.kind }, secondsSince(started.at));
      return answer;
    },
  };
}

function secondsSince(moment: number): number {
  return (performance.now() - moment) / 1000;
}

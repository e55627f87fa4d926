import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from "prom-client";
import type { BuildEvent } from "../../core/builds.ts";

const RETRY_REASONS = ["worker_lost", "declined", "outage", "blob_lost", "takeover"] as const;
export type RetryReason = (typeof RETRY_REASONS)[number];

const SECONDS = [0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 900, 3600];
/** The period for sampling event loop lag. The default wakes an idle process a hundred times a second. */
const LAG_SAMPLE_MS = 200;

/** What every process tells Prometheus. See docs/monitoring.md. */
export class Metrics {
  readonly registry = new Registry();
  readonly blobBytes = this.counter("blob_bytes", "Bytes of blobs read from and written to the store.", {
    direction: ["read", "written"],
  });

  constructor() {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: LAG_SAMPLE_MS });
  }

  /** `read` gives the value, or one for each pool, at the moment of a scrape. */
  gauge(name: string, help: string, read: () => Promise<number | Map<string, number>> | number): void {
    new Gauge({
      ...{ name: `bygg_${name}`, help, labelNames: ["pool"], registers: [this.registry] },
      async collect() {
        const value = await read();
        this.reset();
        if (typeof value === "number") this.set(value);
        else for (const [pool, count] of value) this.set({ pool }, count);
      },
    });
  }

  /** Every series starts at 0, since a rate over one that appears with its first event misses that event. */
  protected counter(name: string, help: string, labels: Record<string, readonly string[]> = {}): Counter {
    const labelNames = Object.keys(labels);
    const counter = new Counter({ name: `bygg_${name}_total`, help, labelNames, registers: [this.registry] });
    const series = Object.entries(labels).reduce<Record<string, string>[]>(
      (all, [label, values]) => all.flatMap((one) => values.map((value) => ({ ...one, [label]: value }))),
      [{}],
    );
    for (const one of series) counter.inc(one, 0);
    return counter;
  }

  protected seconds(name: string, help: string, labelNames: readonly string[]): Histogram {
    const registers = [this.registry];
    return new Histogram({ name: `bygg_${name}_seconds`, help, labelNames, buckets: SECONDS, registers });
  }
}

export class SchedulerMetrics extends Metrics {
  readonly queueWait = this.seconds("queue_wait", "How long actions waited for a worker.", ["pool"]);
  readonly actionTime = this.seconds("action", "How long actions took on a worker.", ["pool", "outcome"]);
  readonly evictedObjects = this.counter("evicted_objects", "Blobs and results evicted from the store.");
  readonly evictedBytes = this.counter("evicted_bytes", "Bytes evicted from the store.");
  private readonly builds = this.counter("builds", "Builds that have ended.", {
    status: ["ok", "failed", "cancelled"],
  });
  private readonly lookups = this.counter("cache_lookups", "Results that were looked for in the cache.", {
    client: ["bygg", "other"],
    result: ["hit", "miss"],
  });
  private readonly retries = this.counter("retries", "Actions and builds that had to start again.", {
    reason: RETRY_REASONS,
  });

  noteLookup(client: "bygg" | "other", isHit: boolean): void {
    this.lookups.inc({ client, result: isHit ? "hit" : "miss" });
  }

  noteRetry(reason: RetryReason): void {
    this.retries.inc({ reason });
  }

  noteEvent(event: BuildEvent): void {
    if (event.type === "done") this.builds.inc({ status: event.status });
    else if (event.type === "restarted")
      this.noteRetry(event.cause === "lost blobs" ? "blob_lost" : "takeover");
    else if (event.type === "finished" && event.action && !event.forced && !event.volatile)
      this.noteLookup("bygg", event.status === "cached");
  }
}

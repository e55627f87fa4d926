import { getOrMake } from "../maps.ts";
import type { BuildState } from "./build-state.ts";
import type { CriticalPath } from "./outline.ts";

export interface TimelineSpan {
  readonly target: string;
  readonly status: "running" | "ran" | "failed" | "cancelled";
  /** Milliseconds from the build's start. */
  readonly start: number;
  readonly end: number;
}

/** One slot of a worker. Its spans are in order, and do not overlap. */
export interface Lane {
  readonly worker: string;
  readonly spans: TimelineSpan[];
}

/** A scheduler may hear of a step's start just before it hears of the last one's end. */
const OVERLAP_MS = 25;

/** Arranges a build's steps in lanes, one for each busy slot of a worker. Running steps are shown to end at `now`. */
export function lanesOf(build: BuildState, now: number): Lane[] {
  const zero = build.opened?.at ?? 0;
  const runs = new Set<string>();
  // Steps with the same action share one run, which takes only one slot.
  const isOwnRun = (worker: string, action: string | undefined): boolean =>
    action === undefined || runs.size < runs.add(`${action} ${worker}`).size;
  const all: (TimelineSpan & { readonly worker: string })[] = [];
  for (const step of build.finished.values()) {
    const { target, worker, at = zero, ms, action, volatile } = step;
    const status = step.cancelled ? "cancelled" : step.status;
    if (status === "cached" || status === "skipped" || worker === undefined) continue;
    if (volatile || isOwnRun(worker, action))
      all.push({ worker, target, status, start: at - ms - zero, end: at - zero });
  }
  for (const { target, worker, at, action } of build.running.values()) {
    if (isOwnRun(worker, action))
      all.push({ worker, target, status: "running", start: at - zero, end: Math.max(at, now) - zero });
  }
  const byWorker = new Map<string, Lane[]>();
  for (const { worker, ...span } of all.sort((a, b) => a.start - b.start)) {
    const lanes = getOrMake(byWorker, worker, () => []);
    const freeAt = ({ spans }: Lane): number => spans.at(-1)?.end ?? 0;
    const lane = lanes.find((one) => freeAt(one) <= Math.min(span.start + OVERLAP_MS, span.end));
    if (lane) lane.spans.push({ ...span, start: Math.max(span.start, freeAt(lane)) });
    else lanes.push({ worker, spans: [{ ...span, start: Math.max(0, span.start) }] });
  }
  return [...byWorker].sort(([a], [b]) => (a < b ? -1 : 1)).flatMap(([, lanes]) => lanes);
}

/** Returns a trace for Perfetto or chrome://tracing. The critical path is shown as a process of its own. */
export function chromeTrace(build: BuildState, critical: CriticalPath, now: number): object {
  const lanes = lanesOf(build, now);
  const onPath = new Set(critical.targets);
  const criticalLane = {
    worker: undefined,
    spans: lanes.flatMap(({ spans }) => spans.filter(({ target }) => onPath.has(target))),
  };
  const pids = new Map<string | undefined, number>();
  const traceEvents = [criticalLane, ...lanes].flatMap(({ worker, spans }, lane) => {
    const isNew = !pids.has(worker);
    const ids = { pid: pids.get(worker) ?? pids.size + 1, tid: lane + 1 };
    pids.set(worker, ids.pid);
    return [
      ...(isNew
        ? [{ ph: "M", name: "process_name", ...ids, args: { name: worker ?? "critical path" } }]
        : []),
      ...spans.map(({ target, status, start, end }) => ({
        ...{ ph: "X", name: target, cat: status, ...ids, ts: start * 1000, dur: (end - start) * 1000 },
        args: { critical: onPath.has(target) },
      })),
    ];
  });
  return {
    traceEvents,
    displayTimeUnit: "ms",
    otherData: { build: build.id, project: build.opened?.project },
  };
}

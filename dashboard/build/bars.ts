import type { TimelineSpan } from "../../core/insight/timeline.ts";

/** A bar on the timeline: one step, or a cluster of steps that are too short to tell apart at this zoom. */
export interface Bar {
  /** A cluster is represented by a failed step if it has one, and otherwise by its first. */
  span: TimelineSpan;
  count: number;
  isCritical: boolean;
  readonly start: number;
  end: number;
}

const NARROWEST_PX = 5;
const WIDEST_CLUSTER_PX = 40;

/** The bars of a lane between two times. Their number is bounded by the pixels, however many steps there are. */
export function barsOf(
  spans: readonly TimelineSpan[],
  { from, to, pxPerMs }: Readonly<Record<"from" | "to" | "pxPerMs", number>>,
  isCritical: (target: string) => boolean,
): Bar[] {
  const bars: Bar[] = [];
  let cluster: Bar | undefined;
  for (const span of spans) {
    const { target, start, end } = span;
    if (end < from || start > to) continue;
    const isShort = (end - start) * pxPerMs < NARROWEST_PX;
    if (
      cluster &&
      isShort &&
      (start - cluster.end) * pxPerMs < NARROWEST_PX &&
      (end - cluster.start) * pxPerMs < WIDEST_CLUSTER_PX
    ) {
      cluster.count++;
      cluster.end = end;
      cluster.isCritical ||= isCritical(target);
      if (span.status === "failed") cluster.span = span;
    } else {
      bars.push({ span, count: 1, isCritical: isCritical(target), start, end });
      cluster = isShort ? bars.at(-1) : undefined;
    }
  }
  return bars;
}

const BELOW_A_SECOND = [1, 2, 5, 10, 20, 50, 100, 200, 500];
const BELOW_SIXTY = [1, 2, 5, 10, 15, 30];
const ROUND_MS = [...BELOW_A_SECOND, ...[1000, 60_000].flatMap((unit) => BELOW_SIXTY.map((n) => n * unit))];
const HOUR_MS = 3600_000;

/** Returns the shortest round duration that is at least `ms`. */
export function roundUp(ms: number): number {
  return ROUND_MS.find((round) => round >= ms) ?? Math.ceil(ms / HOUR_MS) * HOUR_MS;
}

/** Formats a time on the axis without rounding, since neighbouring ticks may be a millisecond apart. */
export function formatTick(ms: number): string {
  const [minutes, seconds] = [Math.floor(ms / 60_000), (ms % 60_000) / 1000];
  return [minutes > 0 && `${minutes} min`, (seconds > 0 || minutes === 0) && `${seconds} s`]
    .filter(Boolean)
    .join(" ");
}

import type { VNode } from "preact";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 1 0 0-12.5";
const TICK = "M3 8.5l3.4 3.4L13 4.5";
const CLOCK = `${RING}M8 5v3.2l2 1.3`;
const BARRED = `${RING}M3.8 12.2l8.4-8.4`;

/** Each state has a shape of its own, so that none is told by its colour alone. */
const SHAPES = {
  ok: TICK,
  ran: TICK,
  passed: TICK,
  cached: "M9 1.5L3.5 9H8l-1 5.5L12.5 7H8z",
  failed: "M4 4l8 8M12 4l-8 8",
  running: "M8 2a6 6 0 1 1-6 6",
  waiting: CLOCK,
  queued: CLOCK,
  skipped: BARRED,
  cancelled: BARRED,
  unreached: "M4 8h8",
  group: "M2 5.5l6-3 6 3-6 3zM2 10l6 3 6-3",
};

type IconStatus = keyof typeof SHAPES;

export function wordFor(status: IconStatus): string {
  return status === "unreached" ? "unfinished" : status === "ok" ? "succeeded" : status;
}

export function Icon({ status }: { status: IconStatus }): VNode {
  return (
    <svg class="icon" data-status={status} viewBox="0 0 16 16" aria-hidden="true">
      <path d={SHAPES[status]} />
    </svg>
  );
}

export function Badge({ status }: { status: IconStatus }): VNode {
  return (
    <span class="badge" data-status={status}>
      <Icon status={status} />
      {wordFor(status)}
    </span>
  );
}

export function CriticalIcon(): VNode {
  return (
    <svg class="icon diamond" viewBox="0 0 16 16" aria-hidden="true">
      <path d="M8 3l5 5-5 5-5-5z" />
    </svg>
  );
}

import type { ComponentChildren, VNode } from "preact";
import { formatRate } from "../format.ts";

export function Figure({ label, children }: { label: string; children: ComponentChildren }): VNode {
  return (
    <div class="figure">
      <dt>{label}</dt>
      <dd>{children}</dd>
    </div>
  );
}

/** A bar that illustrates a number shown beside it, and so is hidden from screen readers. */
export function Meter({ share }: { share: number }): VNode {
  return (
    <span class="meter" aria-hidden="true">
      <span style={{ width: `${Math.min(1, share) * 100}%` }} />
    </span>
  );
}

export function HitRate({ rate }: { rate: number | undefined }): VNode {
  return (
    <span class="hit-rate">
      <Meter share={rate ?? 0} />
      <span>{formatRate(rate)}</span>
    </span>
  );
}

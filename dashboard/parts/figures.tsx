import type { ComponentChildren, VNode } from "preact";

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

import type { ComponentChildren, VNode } from "preact";
import { isPermanent, type RequestProblem } from "../api.ts";
import { capitalized } from "../format.ts";

export function Empty({ title, children }: { title?: string; children: ComponentChildren }): VNode {
  return (
    <div class="empty">
      {title && <h2>{title}</h2>}
      <p>{children}</p>
    </div>
  );
}

export function Loading(): VNode {
  return <div class="empty loading">Loading…</div>;
}

const ADVICE: Record<number, readonly [title: string, advice: string]> = {
  401: [
    "The farm needs a valid token",
    "Yours may have expired or been revoked. Reload the page, and give a token as the password, with any user name.",
  ],
  403: ["Your token may not see this", "Ask the farm's admin for a token with the read role."],
  404: ["Not found", "A farm keeps its last 200 builds, and shows each only to its own tenant."],
  410: ["No longer stored", "The farm has evicted it to make room."],
};

/** Shows a failed request. A permanent error replaces the content, and an outage is a banner above the last known data. */
export function ProblemMessage({ problem }: { problem: RequestProblem }): VNode {
  if (!isPermanent(problem))
    return (
      <p class="banner" role="status">
        {problem.status === undefined
          ? "The farm cannot be reached."
          : `The farm has a fault (${problem.message || problem.status}).`}{" "}
        Reconnecting…
      </p>
    );
  const [title, advice] = ADVICE[problem.status ?? 0] ?? [];
  return (
    <div class="empty" role="alert">
      <h2>{title}</h2>
      {problem.message && <p class="said">{capitalized(problem.message)}</p>}
      <p>{advice}</p>
    </div>
  );
}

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
  400: ["The address is not valid", "Correct it, or start from the list of builds."],
  403: ["Your token may not see this", "Ask the farm's admin for a token with the read role."],
  404: ["Not found", "A farm keeps builds for a limited time, and shows each tenant only its own."],
  410: [
    "No longer stored",
    "The farm has evicted it to make room, or it never left the machine that ran the build.",
  ],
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

/** Says why something that the user asked for was not done. */
export function ActionProblem({ problem }: { problem: RequestProblem | undefined }): VNode | null {
  if (!problem) return null;
  const { status, message } = problem;
  return (
    <span class="refusal" role="alert">
      {status === undefined ? "The farm cannot be reached" : capitalized(message || `error ${status}`)}.
    </span>
  );
}

/** What a page shows above its data: a problem, or that the data has yet to come. */
export function Awaited({ value, problem }: { value?: unknown; problem?: RequestProblem }): VNode | null {
  return problem ? <ProblemMessage problem={problem} /> : value === undefined ? <Loading /> : null;
}

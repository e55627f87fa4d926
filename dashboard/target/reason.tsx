import { Fragment, type VNode } from "preact";
import type { Explanation } from "../../core/insight/answers.ts";
import type { TargetStatus } from "../build/model.ts";
import { formatMoment, formatOrigin } from "../format.ts";
import { Empty } from "../parts/messages.tsx";
import { type BuildRoute, linkTo } from "../route.ts";

interface Props {
  readonly explanation: Explanation | undefined;
  readonly status: TargetStatus;
  readonly route: BuildRoute;
}

const WITHOUT_CAUSE: Partial<Record<TargetStatus, string>> = {
  cached: "It did not have to run: the same action had been run before, or was being run for another step.",
  waiting: "It has not started. If it has to run, the reason appears here.",
  skipped: "It was skipped, as the build had failed before its turn.",
  cancelled: "The build was cancelled while this step ran.",
  unreached: "The build ended before this step did.",
};

export function Reason({ explanation, status, route }: Props): VNode {
  if (!explanation?.causes.length) return <Empty>{WITHOUT_CAUSE[status] ?? "No reason is on record."}</Empty>;
  const { causes, isCut, since } = explanation;
  return (
    <div class="scroller prose" role="region" aria-label="Reason" tabIndex={0}>
      <h3>{status === "running" ? "Why it runs" : "Why it ran"}</h3>
      <ul class="causes">
        {causes.map(({ text, through }, i) => (
          <li key={i}>
            {text}
            {through.length > 1 && (
              <small>
                {through.map((target, step) => (
                  <Fragment key={step}>
                    {step > 0 && " → "}
                    {target === "…" ? target : <a href={linkTo({ ...route, target })}>{target}</a>}
                  </Fragment>
                ))}
              </small>
            )}
          </li>
        ))}
      </ul>
      {isCut && <p class="muted">There are more causes than these.</p>}
      {since && (
        <p class="muted">
          Compared with{" "}
          <a href={linkTo({ ...route, id: since.id })}>the build of {formatMoment(since.started)}</a>{" "}
          {formatOrigin(since)}
        </p>
      )}
    </div>
  );
}

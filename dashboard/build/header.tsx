import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { formatDuration } from "../../core/durations.ts";
import { hitRate } from "../../core/insight/build-state.ts";
import { formatMoment, formatNumber, formatRate, stepsEnded } from "../format.ts";
import { Figure, Meter } from "../parts/figures.tsx";
import { Name } from "../parts/name.tsx";
import { Origin } from "../parts/origin.tsx";
import { Badge, CriticalIcon, wordFor } from "../parts/status.tsx";
import { linkToPage, useTitle } from "../route.ts";
import type { BuildModel } from "./model.ts";

const MOST_NOTICES = 50;

export function Header({ model }: { model: BuildModel }): VNode | null {
  const { buildState, now, critical } = model;
  const summary = useMemo(() => buildState.summary(), [model]);
  useTitle(summary ? `${summary.project}: ${wordFor(summary.status)}` : "Build");
  if (!summary) return null;
  const { project, status, started, planned, savedMs, tests, counts } = summary;
  const ended = stepsEnded(summary);
  const { notices, done } = buildState;
  return (
    <>
      <header class="summary">
        <div class="title">
          <h1>
            <a class="quiet" href={linkToPage("project", { name: project })}>
              <Name text={project} />
            </a>
          </h1>
          <span role="status">
            <Badge status={status} />
          </span>
          <small class="started">{formatMoment(started)}</small>
          <Origin build={summary} />
        </div>
        <dl>
          <Figure label="Steps">
            {ended < planned && `${formatNumber(ended)} of `}
            {formatNumber(planned)}
            {counts.failed > 0 && <em>{formatNumber(counts.failed)} failed</em>}
          </Figure>
          {tests.run > 0 && (
            <Figure label="Tests">
              {formatNumber(tests.run)}
              {tests.failed > 0 && <em>{formatNumber(tests.failed)} failed</em>}
            </Figure>
          )}
          <Figure label="Hit rate">{formatRate(hitRate([summary]))}</Figure>
          <Figure label="Time saved">{savedMs > 0 ? formatDuration(savedMs) : "–"}</Figure>
          <Figure label={done ? "Took" : "Elapsed"}>{formatDuration(now - started)}</Figure>
          <Figure label="Critical path">
            <CriticalIcon />
            {critical.ms > 0 ? formatDuration(critical.ms) : "–"}
          </Figure>
        </dl>
        {!done && <Meter share={ended / Math.max(1, planned)} />}
      </header>
      {done?.error && <p class="banner bad">{done.error}</p>}
      {notices.length > 0 && (
        <details class="banner">
          <summary>Notices from the farm ({formatNumber(notices.length)})</summary>
          {notices.slice(-MOST_NOTICES).map((notice, i) => (
            <p key={i}>{notice}</p>
          ))}
        </details>
      )}
    </>
  );
}

import type { VNode } from "preact";
import { formatAge, formatDuration } from "../../core/durations.ts";
import type { BuildSummary } from "../../core/insight/build-state.ts";
import { formatMoment, formatNumber, formatOrigin, formatRate, hitRate, stepsEnded } from "../format.ts";
import { Figure, Meter } from "../parts/figures.tsx";
import { Empty, Loading, ProblemMessage } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Badge } from "../parts/status.tsx";
import { linkTo, useTitle } from "../route.ts";
import { useJson } from "../use-fetch.ts";

interface Recent {
  readonly now: number;
  readonly builds: readonly BuildSummary[];
}

export function BuildsPage(): VNode {
  useTitle("Builds");
  const { value, problem } = useJson<Recent>("builds", 2000);
  return (
    <div class="page">
      <h1>Recent builds</h1>
      {problem ? <ProblemMessage problem={problem} /> : !value && <Loading />}
      {value?.builds.length === 0 && (
        <Empty title="No builds yet">
          Run <code>bygg build</code> on this farm, and it appears here as it starts.
        </Empty>
      )}
      {value && value.builds.length > 0 && <Builds {...value} />}
    </div>
  );
}

function Builds({ now, builds }: Recent): VNode {
  return (
    <>
      <dl class="tiles">
        <Figure label="Builds">{builds.length}</Figure>
        <Figure label="Running">{builds.filter(({ status }) => status === "running").length}</Figure>
        <Figure label="Hit rate">{formatRate(hitRate(builds))}</Figure>
        <Figure label="Time saved">{formatDuration(builds.reduce((ms, one) => ms + one.savedMs, 0))}</Figure>
      </dl>
      <table class="card builds" aria-label="Recent builds">
        <thead>
          <tr>
            <th>Project</th>
            <th>Status</th>
            <th>Started</th>
            <th class="number">Took</th>
            <th class="number">Steps</th>
            <th class="number">Hit rate</th>
            <th class="number">Time saved</th>
          </tr>
        </thead>
        <tbody>
          {builds.map((build) => (
            <Row key={build.id} build={build} now={now} />
          ))}
        </tbody>
      </table>
    </>
  );
}

function Row({ build, now }: { build: BuildSummary; now: number }): VNode {
  const { id, project, status, started, ended = now, planned, savedMs } = build;
  const rate = hitRate([build]);
  return (
    <tr>
      <td>
        <a href={linkTo({ id })} aria-label={`${project}, build ${id.slice(0, 8)}`}>
          <Name text={project} />
        </a>
        <small class="cut">
          <code>{id.slice(0, 8)}</code> {formatOrigin(build)}
        </small>
      </td>
      <td>
        <Badge status={status} />
      </td>
      <td title={formatMoment(started)}>{formatAge(started, now)}</td>
      <td class="number">{formatDuration(ended - started)}</td>
      <td class="number">
        {status === "running" && `${formatNumber(stepsEnded(build))} of `}
        {formatNumber(planned)}
      </td>
      <td class="number">
        <Meter share={rate ?? 0} />
        <span class="rate">{formatRate(rate)}</span>
      </td>
      <td class="number">{savedMs > 0 ? formatDuration(savedMs) : "–"}</td>
    </tr>
  );
}

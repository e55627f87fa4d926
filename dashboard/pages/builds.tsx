import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { formatAge, formatDuration } from "../../core/durations.ts";
import { type BuildSummary, hasEnded, hitRate } from "../../core/insight/build-state.ts";
import type { BuildList } from "../../core/insight/history.ts";
import { formatMoment, formatNumber, formatRate, formatTime, stepsEnded } from "../format.ts";
import { Filters, isFiltered, requestFor } from "../history/filters.tsx";
import { Figure, HitRate } from "../parts/figures.tsx";
import { Awaited, Empty } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Origin } from "../parts/origin.tsx";
import { Badge } from "../parts/status.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { linkTo, linkToPage, type Query, useTitle } from "../route.ts";
import { useJson } from "../use-fetch.ts";

const PAGE_SIZE = 50;

export function BuildsPage({ query }: { query: Query }): VNode {
  useTitle("Builds");
  const fetched = useJson<BuildList>("builds", { ...requestFor(query), limit: PAGE_SIZE }, 2000);
  const { value } = fetched;
  const [chosen, setChosen] = useState<readonly BuildSummary[]>([]);
  const [older, newer] = chosen.toSorted((a, b) => a.started - b.started);
  return (
    <div class="page">
      <header class="heading">
        <h1>Builds</h1>
        {query.project && (
          <a href={linkToPage("project", { name: query.project })}>Insights for this project</a>
        )}
        {isFiltered(query) && <a href={linkToPage("builds")}>Clear the filters</a>}
      </header>
      <Filters query={query} choices={value?.choices} />
      <Awaited {...fetched} />
      {value?.lacksRunning && (
        <p class="banner">The farm cannot reach Redis, so running builds are not listed.</p>
      )}
      {value?.totals.builds === 0 &&
        (isFiltered(query) ? (
          <Empty title="No build matches">Try fewer filters, or a longer time.</Empty>
        ) : (
          <Empty title="No builds yet">
            Run <code>bygg build</code> on this farm, and it appears here as it starts.
          </Empty>
        ))}
      {value && value.totals.builds > 0 && (
        <>
          <dl class="tiles">
            <Figure label="Builds">{formatNumber(value.totals.builds)}</Figure>
            <Figure label="Running">{formatNumber(value.totals.running)}</Figure>
            <Figure label="Hit rate">{formatRate(value.totals.hitRate)}</Figure>
            <Figure label="Time saved">{formatTime(value.totals.savedMs)}</Figure>
          </dl>
          <Table
            label="Builds"
            rows={value.builds}
            keyOf={({ id }) => id}
            columns={columnsFor(value.now, chosen, setChosen)}
          />
          <footer class="pager" data-pinned={older !== undefined}>
            {older && newer ? (
              <a class="button primary" href={linkToPage("compare", { before: older.id, after: newer.id })}>
                Compare the two builds
              </a>
            ) : (
              <small>Tick {older ? "one more build" : "two builds"} to compare them.</small>
            )}
            {query.before && (
              <a class="button" href={linkToPage("builds", { ...query, before: undefined })}>
                Newest
              </a>
            )}
            {value.hasMore && (
              <a
                class="button"
                href={linkToPage("builds", { ...query, before: value.builds.at(-1)?.id })}
                onClick={() => document.querySelector("main")?.scrollTo(0, 0)}
              >
                Older
              </a>
            )}
          </footer>
        </>
      )}
    </div>
  );
}

function columnsFor(
  now: number,
  chosen: readonly BuildSummary[],
  setChosen: (builds: readonly BuildSummary[]) => void,
): Column<BuildSummary>[] {
  const title = (build: BuildSummary): VNode => {
    const [short, others] = [build.id.slice(0, 8), chosen.filter(({ id }) => id !== build.id)];
    const isChosen = others.length < chosen.length;
    return (
      <div class="choice">
        <input
          type="checkbox"
          aria-label={`Compare ${short}`}
          checked={isChosen}
          onChange={() => setChosen(isChosen ? others : [...others.slice(-1), build])}
        />
        <a class="strong" href={linkTo({ id: build.id })} aria-label={`${build.project}, build ${short}`}>
          <Name text={build.project} />
        </a>
        <Origin build={build} />
      </div>
    );
  };
  return [
    { title: "Project", cell: title },
    { title: "Status", kind: "short", cell: ({ status }) => <Badge status={status} /> },
    {
      title: "Started",
      kind: "short",
      cell: ({ started }) => <span title={formatMoment(started)}>{formatAge(started, now)}</span>,
    },
    { title: "Took", kind: "number", cell: ({ started, ended = now }) => formatDuration(ended - started) },
    {
      title: "Steps",
      kind: "number",
      cell: (build) =>
        `${hasEnded(build) || build.planned === 0 ? "" : `${formatNumber(stepsEnded(build))} of `}${formatNumber(build.planned)}`,
    },
    { title: "Hit rate", kind: "number", cell: (build) => <HitRate rate={hitRate([build])} /> },
    { title: "Time saved", kind: "number", cell: ({ savedMs }) => formatTime(savedMs) },
  ];
}

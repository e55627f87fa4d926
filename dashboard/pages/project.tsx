import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { formatAge } from "../../core/durations.ts";
import type { Cost, FlakyTest, ProjectInsights } from "../../core/insight/history.ts";
import { apiUrl } from "../api.ts";
import { capitalized, counted, formatMoment, formatNumber, formatRate, formatTime } from "../format.ts";
import { Trends } from "../history/trends.tsx";
import { Figure } from "../parts/figures.tsx";
import { Awaited } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Icon } from "../parts/status.tsx";
import { type Column, Section, Table } from "../parts/table.tsx";
import { linkTo, linkToPage, type Query, type Tab, useTitle } from "../route.ts";
import { useJson } from "../use-fetch.ts";

export function ProjectPage({ query: { name = "", by } }: { query: Query }): VNode {
  useTitle(name);
  const [isPending, setPending] = useState(false);
  const fetched = useJson<ProjectInsights>("project", { name }, isPending ? 1500 : 30_000);
  const { value } = fetched;
  if (value && isPending !== value.pending > 0) setPending(value.pending > 0);
  return (
    <div class="page">
      <header class="heading">
        <h1>
          <Name text={name} />
        </h1>
        <a href={linkToPage("builds", { project: name })}>Its builds</a>
        <a href={apiUrl("project", { name })}>As JSON</a>
      </header>
      <Awaited {...fetched} />
      {value && <Insights insights={value} by={by} />}
    </div>
  );
}

const count = (title: string): Column<Cost> => ({
  title,
  kind: "number",
  cell: (cost) => formatNumber(cost.count),
});
const MEAN: Column<Cost> = { title: "Mean", kind: "number", cell: ({ ms, count }) => formatTime(ms / count) };
const LONGEST: Column<Cost> = {
  title: "Longest",
  kind: "number",
  cell: ({ longestMs }) => formatTime(longestMs),
};
const TOTAL: Column<Cost> = { title: "Time in all", kind: "number", cell: ({ ms }) => formatTime(ms) };

function Insights({ insights, by }: { insights: ProjectInsights; by: string | undefined }): VNode {
  const { now, totals, analysed, pending } = insights;
  const sample = `from ${counted(analysed, "build")}${pending > 0 ? `; analysing ${formatNumber(pending)} more…` : ""}`;
  const history: Column<FlakyTest> = {
    title: "Last seen",
    kind: "short",
    cell: ({ target, history }) => (
      <>
        {formatAge(history[0]!.started, now)}
        <span class="marks">
          {history.map(({ id, started, status, origin }, i) => {
            const title = [`Build ${id.slice(0, 8)}`, formatMoment(started), origin?.branch]
              .filter(Boolean)
              .join(", ");
            return (
              <a key={i} href={linkTo({ id, target, tab: "tests" })} title={title} aria-label={title}>
                <Icon status={status} />
              </a>
            );
          })}
        </span>
      </>
    ),
  };
  return (
    <>
      <dl class="tiles">
        <Figure label="Builds">{formatNumber(totals.builds)}</Figure>
        <Figure label="Failed">
          {formatRate(totals.builds ? totals.failed / totals.builds : undefined)}
        </Figure>
        <Figure label="Median time">{formatTime(totals.medianMs)}</Figure>
        <Figure label="Hit rate">{formatRate(totals.hitRate)}</Figure>
        <Figure label="Time saved">{formatTime(totals.savedMs)}</Figure>
      </dl>
      {totals.builds > 0 && <Trends insights={insights} by={by} />}
      <Costs
        title="Flaky tests"
        noun="Test"
        tab="tests"
        rows={insights.flakyTests}
        columns={[count("Builds"), history]}
      >
        No test has both passed and failed on the same inputs.
      </Costs>
      <Costs
        title="Slowest steps"
        noun="Step"
        tab="reason"
        rows={insights.slowSteps}
        columns={[count("Runs"), MEAN, LONGEST]}
      >
        No step has run.
      </Costs>
      <Costs
        title="Slowest tests"
        note={sample}
        noun="Test"
        tab="tests"
        rows={insights.slowTests}
        columns={[count("Runs"), MEAN, LONGEST]}
      >
        No step has left a test report.
      </Costs>
      <Costs
        title="Files that cause most reruns"
        note={sample}
        noun="File"
        tab="reason"
        rows={insights.files}
        columns={[count("Builds"), TOTAL]}
      >
        No changed file has made a step run.
      </Costs>
      <Costs
        title="Widened keys"
        note="steps that run more often than their inputs change"
        noun="Cause"
        tab="reason"
        rows={insights.widenedKeys.map((cost) => ({
          ...cost,
          name: `${cost.target}: ${capitalized(cost.name)}`,
        }))}
        columns={[count("Runs"), TOTAL]}
      >
        Every step is keyed on just what it reads.
      </Costs>
    </>
  );
}

interface Props<T> {
  readonly title: string;
  readonly note?: string;
  readonly noun: string;
  /** The tab that a row's link opens. */
  readonly tab: Tab;
  readonly rows: readonly T[];
  readonly columns: readonly Column<T>[];
  /** What is said if there are no rows. */
  readonly children: ComponentChildren;
}

/** Each advice is shown once, at the first row that it is for. */
function Costs<T extends Cost>({ title, note, noun, tab, rows, columns, children }: Props<T>): VNode {
  const cell = (row: T): VNode => (
    <>
      <a class="wrap" href={linkTo({ id: row.build, target: row.target, tab })}>
        {row.name}
      </a>
      {row === rows.find(({ advice }) => advice === row.advice) && <small class="advice">{row.advice}</small>}
    </>
  );
  return (
    <Section title={title} note={note}>
      {rows.length === 0 ? (
        <p class="card nothing">{children}</p>
      ) : (
        <Table label={title} rows={rows} columns={[{ title: noun, cell }, ...columns]} />
      )}
    </Section>
  );
}

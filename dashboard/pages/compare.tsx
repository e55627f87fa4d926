import type { VNode } from "preact";
import { formatDuration } from "../../core/durations.ts";
import type { BuildComparison, ComparedRun, ComparedStep } from "../../core/insight/answers.ts";
import { type BuildSummary, hasEnded, hitRate } from "../../core/insight/build-state.ts";
import { counted, formatMoment, formatNumber, formatRate, formatTime } from "../format.ts";
import { Figure } from "../parts/figures.tsx";
import { Awaited } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Origin } from "../parts/origin.tsx";
import { Badge, Icon, wordFor } from "../parts/status.tsx";
import { Section, Table } from "../parts/table.tsx";
import { linkTo, linkToPage, type Query, useTitle } from "../route.ts";
import { useJson } from "../use-fetch.ts";

const MOST_REACHED = 5;

/** Without `before`, the farm takes the project's nearest earlier build. */
export function ComparePage({ query }: { query: Query }): VNode {
  useTitle("Compare");
  const fetched = useJson<BuildComparison>(`builds/${encodeURIComponent(query.after ?? "none")}/compare`, {
    with: query.before,
  });
  const { value } = fetched;
  return (
    <div class="page">
      <header class="heading">
        <h1>Two builds compared</h1>
        {value && (
          <a href={linkToPage("compare", { before: value.after.id, after: value.before.id })}>Swap them</a>
        )}
      </header>
      <Awaited {...fetched} />
      {value && <Comparison {...value} />}
    </div>
  );
}

function Comparison({ before, after, steps, stepCounts, causes }: BuildComparison): VNode {
  const run = (build: BuildSummary, target: string, one: ComparedRun | undefined): VNode =>
    one ? (
      <a class="quiet" href={linkTo({ id: build.id, target })}>
        <Icon status={one.status} /> {wordFor(one.status)}{" "}
        {one.ms > 0 && <small>{formatDuration(one.ms)}</small>}
        {one.tests?.failed ? <small>, {counted(one.tests.failed, "test")}</small> : null}
      </a>
    ) : (
      <small>absent</small>
    );
  const sameness = (isSame: boolean | undefined): VNode =>
    isSame === false ? <strong>differ</strong> : <small>{isSame ? "same" : "–"}</small>;
  const notes = [
    steps.length < stepCounts.differing &&
      `the first ${formatNumber(steps.length)} of ${formatNumber(stepCounts.differing)} that differ`,
    stepCounts.same > 0 && `without ${counted(stepCounts.same, "step")} with no difference`,
  ];
  return (
    <>
      <div class="pair">
        <Side title="Before" build={before} />
        <Side title="After" build={after} />
      </div>
      <Section title="What changed">
        {causes?.length ? (
          <Table
            label="Causes"
            rows={causes}
            columns={[
              {
                title: "Change",
                cell: ({ text, targets }) => (
                  <>
                    <span class="wrap">{text}</span>
                    <small class="advice">
                      {targets.slice(0, MOST_REACHED).join(", ")}
                      {targets.length > MOST_REACHED && ", …"}
                    </small>
                  </>
                ),
              },
              { title: "Steps reached", kind: "number", cell: ({ targets }) => formatNumber(targets.length) },
            ]}
          />
        ) : (
          <p class="card nothing">
            {stepCounts.same === 0 && !steps.some((step) => step.before && step.after)
              ? "The builds have no step in common."
              : causes
                ? "The steps that both builds reached had the same inputs."
                : "The graph of one of the builds is not stored, so the causes are not known."}
          </p>
        )}
      </Section>
      <Section title="Steps" note={notes.filter(Boolean).join(", ")}>
        {steps.length === 0 ? (
          <p class="card nothing">No step differs.</p>
        ) : (
          <Table
            label="Steps"
            rows={steps}
            columns={[
              { title: "Step", cell: ({ name }) => <Name text={name} keep={16} /> },
              { title: "Before", kind: "short", cell: (step) => run(before, step.name, step.before) },
              { title: "After", kind: "short", cell: (step) => run(after, step.name, step.after) },
              { title: "Change", kind: "number", cell: changeOf },
              { title: "Inputs", kind: "short", cell: (step) => sameness(step.hasSameInputs) },
              { title: "Outputs", kind: "short", cell: (step) => sameness(step.hasSameOutputs) },
            ]}
          />
        )}
      </Section>
    </>
  );
}

function changeOf({ before, after }: ComparedStep): string {
  const change = (after?.ms ?? 0) - (before?.ms ?? 0);
  return change === 0 ? "–" : `${change > 0 ? "+" : "−"}${formatDuration(Math.abs(change))}`;
}

function Side({ title, build }: { title: string; build: BuildSummary }): VNode {
  const { id, project, status, started, ended = started, planned, tests } = build;
  return (
    <section class="card side" aria-label={title}>
      <small>
        {title} · {formatMoment(started)}
      </small>
      <header>
        <a class="strong" href={linkTo({ id })}>
          <Name text={project} />
        </a>
        <Badge status={status} />
      </header>
      <Origin build={build} />
      <dl>
        <Figure label="Took">{formatTime(hasEnded(build) ? ended - started : undefined)}</Figure>
        <Figure label="Steps">{formatNumber(planned)}</Figure>
        <Figure label="Hit rate">{formatRate(hitRate([build]))}</Figure>
        {tests.run > 0 && (
          <Figure label="Tests">
            {formatNumber(tests.run)}
            {tests.failed > 0 && <em>{formatNumber(tests.failed)} failed</em>}
          </Figure>
        )}
      </dl>
    </section>
  );
}

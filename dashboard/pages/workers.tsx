import type { VNode } from "preact";
import { formatDuration } from "../../core/durations.ts";
import type { PoolActivity, ShownTask } from "../../core/insight/history.ts";
import { groupBy } from "../../core/maps.ts";
import { counted, formatNumber } from "../format.ts";
import { CancelButton } from "../parts/cancel.tsx";
import { Figure, Meter } from "../parts/figures.tsx";
import { Awaited, Empty } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Table } from "../parts/table.tsx";
import { linkTo, useTitle } from "../route.ts";
import { useJson } from "../use-fetch.ts";

export function WorkersPage(): VNode {
  useTitle("Workers");
  const fetched = useJson<PoolActivity[]>("pools", {}, 1000);
  const { value } = fetched;
  return (
    <div class="page">
      <h1>Workers and queues</h1>
      <Awaited {...fetched} />
      {value?.length === 0 && (
        <Empty title="No workers">
          Start one with <code>bygg worker</code>. An embedded farm starts its own when a build needs it.
        </Empty>
      )}
      {value && value.length > 0 && <Totals pools={value} />}
      {value && <ActiveBuilds pools={value} />}
      {value?.map((pool, i) => (
        <Pool key={i} {...pool} />
      ))}
    </div>
  );
}

function Totals({ pools }: { pools: readonly PoolActivity[] }): VNode {
  const workers = pools.flatMap((pool) => pool.workers);
  const sum = (numbers: number[]): string => formatNumber(numbers.reduce((a, b) => a + b, 0));
  return (
    <dl class="tiles">
      <Figure label="Pools">{pools.length}</Figure>
      <Figure label="Workers">{workers.length}</Figure>
      <Figure label="Busy slots">
        {sum(workers.map(({ busy }) => busy))} of {sum(workers.map(({ slots }) => slots))}
      </Figure>
      <Figure label="Queued">{sum(pools.map(({ waiting }) => waiting))}</Figure>
    </dl>
  );
}

/** The viewer's builds that have a step running or among the first in a queue. */
function ActiveBuilds({ pools }: { pools: readonly PoolActivity[] }): VNode | null {
  const tasks = pools
    .flatMap(({ tasks }) => [...tasks.running, ...tasks.waiting])
    .filter(({ project }) => project !== undefined);
  const builds = [...groupBy(tasks, ({ build = "" }) => build)]
    .map(([id, own]) => ({
      id,
      project: own[0]?.project ?? "",
      slots: own.filter(({ worker }) => worker).length,
    }))
    .sort((a, b) => (a.id < b.id ? -1 : 1));
  if (builds.length === 0) return null;
  return (
    <Table
      label="Active builds"
      rows={builds}
      keyOf={({ id }) => id}
      columns={[
        {
          title: "Active build",
          cell: ({ id, project }) => (
            <>
              <a class="strong" href={linkTo({ id })}>
                <Name text={project} />
              </a>
              <small>
                <code>{id.slice(0, 8)}</code>
              </small>
            </>
          ),
        },
        { title: "Slots", kind: "number", cell: ({ slots }) => (slots > 0 ? formatNumber(slots) : "queued") },
        { title: "", kind: "number", cell: (build) => <CancelButton {...build} /> },
      ]}
    />
  );
}

function Tasks({ label, tasks, now }: { label: string; tasks: readonly ShownTask[]; now: number }): VNode {
  return (
    <ul class="tasks" aria-label={label}>
      {tasks.map(({ kind, target, build, project, isOthers, since }, i) => {
        const name = isOthers
          ? "Another tenant's step"
          : (target ?? (kind === "foreign" ? "Another tool's action" : "A step"));
        const text = <Name text={kind === "part" ? `${name} (a part)` : name} />;
        return (
          <li key={i}>
            {build && project !== undefined ? <a href={linkTo({ id: build, target })}>{text}</a> : text}
            <small class="cut">
              {project} <code>{build?.slice(0, 8)}</code>
            </small>
            <small class="number">{formatDuration(now - since)}</small>
          </li>
        );
      })}
    </ul>
  );
}

function Pool({ pool, properties, waiting, workers, tasks, now }: PoolActivity): VNode {
  const byWorker = groupBy(
    tasks.running.toSorted((a, b) => a.since - b.since),
    ({ worker }) => worker,
  );
  const elsewhere = tasks.running.filter(({ worker }) => !workers.some(({ name }) => name === worker));
  return (
    <section class="card pool" aria-label={`Pool ${pool}`}>
      <header>
        <h2>
          <Name text={`Pool ${pool}`} />
        </h2>
        <span class={waiting > 0 ? "queue" : "queue muted"}>
          {waiting > 0 ? `${counted(waiting, "action")} queued` : "Nothing queued"}
        </span>
      </header>
      <ul class="chips" aria-label="Properties">
        {Object.entries(properties).map(([name, value]) => (
          <li key={name} class="cut" title={`${name}=${value}`}>
            <span class="muted">{name}</span>{" "}
            {/^[0-9a-f]{32,}$/.test(value) ? `${value.slice(0, 8)}…` : value}
          </li>
        ))}
      </ul>
      {workers.length === 0 && <p class="muted">No worker is left, so its actions wait for one to join.</p>}
      <ul class="workers" aria-label="Workers">
        {workers
          .toSorted((a, b) => (a.name < b.name ? -1 : 1))
          .map(({ name, busy, slots }, i) => (
            <li key={i}>
              <Name text={name} />
              <Meter share={busy / Math.max(1, slots)} />
              <small>
                {busy} of {counted(slots, "slot")} busy
              </small>
              {byWorker.has(name) && (
                <Tasks label={`Slots of ${name}`} tasks={byWorker.get(name) ?? []} now={now} />
              )}
            </li>
          ))}
      </ul>
      {elsewhere.length > 0 && (
        <>
          <h3>On workers that are leaving, gone or of an older release</h3>
          <Tasks label="Elsewhere" tasks={elsewhere} now={now} />
        </>
      )}
      {tasks.waiting.length > 0 && (
        <>
          <h3>Queued{tasks.waiting.length < waiting && `: the first ${tasks.waiting.length}`}</h3>
          <Tasks label="Queued" tasks={tasks.waiting} now={now} />
        </>
      )}
    </section>
  );
}

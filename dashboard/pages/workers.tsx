import type { VNode } from "preact";
import type { PoolState } from "../../core/backend.ts";
import { counted, formatNumber } from "../format.ts";
import { Figure, Meter } from "../parts/figures.tsx";
import { Empty, Loading, ProblemMessage } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { useTitle } from "../route.ts";
import { useJson } from "../use-fetch.ts";

export function WorkersPage(): VNode {
  useTitle("Workers");
  const { value, problem } = useJson<PoolState[]>("pools", 1000);
  return (
    <div class="page">
      <h1>Workers and queues</h1>
      {problem ? <ProblemMessage problem={problem} /> : !value && <Loading />}
      {value?.length === 0 && (
        <Empty title="No workers">
          Start one with <code>bygg worker</code>. An embedded farm starts its own when a build needs it.
        </Empty>
      )}
      {value && value.length > 0 && <Totals pools={value} />}
      {value?.map((pool, i) => (
        <Pool key={i} {...pool} />
      ))}
    </div>
  );
}

function Totals({ pools }: { pools: readonly PoolState[] }): VNode {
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

function Pool({ pool, properties, waiting, workers }: PoolState): VNode {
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
            </li>
          ))}
      </ul>
    </section>
  );
}

import type { VNode } from "preact";
import { formatDuration } from "../../core/durations.ts";
import { describeStepFailure } from "../../core/failure.ts";
import type { TargetDetails } from "../../core/insight/answers.ts";
import { apiUrl, getJson } from "../api.ts";
import type { BuildModel } from "../build/model.ts";
import { capitalized, counted, formatNumber } from "../format.ts";
import { Empty, Loading, ProblemMessage } from "../parts/messages.tsx";
import { Name } from "../parts/name.tsx";
import { Rows } from "../parts/rows.tsx";
import { Badge, CriticalIcon, Icon } from "../parts/status.tsx";
import { type BuildRoute, linkTo, type Tab, TABS } from "../route.ts";
import { useFetch } from "../use-fetch.ts";
import { CommandTab } from "./command.tsx";
import { Files } from "./files.tsx";
import { LogTab } from "./log.tsx";
import { Reason } from "./reason.tsx";
import { Tests } from "./tests.tsx";

interface Props {
  readonly name: string;
  readonly route: BuildRoute;
  readonly model: BuildModel;
}

export function Panel({ onClose, ...props }: Props & { readonly onClose: () => void }): VNode {
  const { name, model } = props;
  const target = model.byName.get(name);
  const { status, ms, worker, isCritical } = model.stateOf(name);
  const { savedMs } = model.buildState.finished.get(name) ?? {};
  return (
    <aside class="panel" aria-label="Target">
      <header>
        <h2 title={name}>{name}</h2>
        <button class="button" aria-label="Close" aria-keyshortcuts="Escape" onClick={onClose}>
          ×
        </button>
        {target && (
          <p class="facts">
            <Badge status={status} />
            {ms > 0 && <span>{formatDuration(ms)}</span>}
            {savedMs ? <span>saved {formatDuration(savedMs)}</span> : null}
            {worker && <span class="cut">on {worker}</span>}
            {isCritical && (
              <span>
                <CriticalIcon /> critical path
              </span>
            )}
          </p>
        )}
      </header>

      {!target ? (
        <Empty>This build has no such target{model.buildState.done ? "" : " yet"}.</Empty>
      ) : target.isGroup ? (
        <Members {...props} members={target.needs} />
      ) : (
        <Step {...props} />
      )}
    </aside>
  );
}

function Members({ route, model, members }: Props & { readonly members: readonly string[] }): VNode {
  return (
    <>
      <p class="note">A group runs nothing. This one stands for {counted(members.length, "target")}.</p>
      <Rows label="Members" items={members}>
        {(target) => (
          <>
            <Icon status={model.stateOf(target).status} />
            <a href={linkTo({ ...route, target })}>
              <Name text={target} keep={16} />
            </a>
          </>
        )}
      </Rows>
    </>
  );
}

function Step({ name, route, model }: Props): VNode {
  const { status } = model.stateOf(name);
  const { failure, report } = model.buildState.finished.get(name) ?? {};
  const query = { name, seen: model.seen };
  const { value, problem } = useFetch(
    async (signal) => ({
      ...(await getJson<TargetDetails>(apiUrl(`builds/${route.id}/target`, query), signal)),
      status,
    }),
    { key: `${model.buildState.restarts} ${status}` },
  );
  // The step's own counts are those that the terminal shows.
  const tests = report?.tests ?? value?.testCounts;
  const counts: Partial<Record<Tab, number>> = {
    inputs: value?.inputs?.total,
    outputs: value?.outputs?.total,
    tests: tests?.run,
  };
  const body = (): VNode => {
    if (route.tab === "log") return <LogTab url={apiUrl(`builds/${route.id}/log`, query)} status={status} />;
    if (!value) return problem ? <ProblemMessage problem={problem} /> : <Loading />;
    switch (route.tab) {
      case "reason":
        return <Reason explanation={value.explanation} status={value.status} route={route} />;
      case "inputs":
        return <Files key="inputs" kind="inputs" listing={value.inputs} status={value.status} />;
      case "outputs": {
        const urlOf = (path: string): string => apiUrl(`builds/${route.id}/file`, { ...query, path });
        return (
          <Files key="outputs" kind="outputs" listing={value.outputs} status={value.status} urlOf={urlOf} />
        );
      }
      case "tests":
        return (
          <Tests cases={value.tests} counts={tests} unread={value.unreadReports} status={value.status} />
        );
      case "command":
        return <CommandTab {...value} />;
    }
  };
  return (
    <>
      {failure && <p class="banner bad">{capitalized(describeStepFailure(failure, tests))}</p>}
      <nav class="tabs" aria-label="Details">
        {TABS.map((tab) => (
          <a key={tab} href={linkTo({ ...route, tab })} aria-current={tab === route.tab ? "page" : undefined}>
            {capitalized(tab)} {counts[tab] ? <small>{formatNumber(counts[tab])}</small> : null}
          </a>
        ))}
      </nav>
      {body()}
    </>
  );
}

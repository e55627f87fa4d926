import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useMemo, useState } from "preact/hooks";
import type { TargetOutline } from "../../core/builds.ts";
import type { BuildList } from "../../core/insight/history.ts";
import { isPermanent, type RequestProblem } from "../api.ts";
import { type Snapshot, useFeed } from "../build/feed.ts";
import { GraphView } from "../build/graph.tsx";
import { Header } from "../build/header.tsx";
import { ListView } from "../build/list.tsx";
import { type TargetFilter, useBuildModel, useMatches } from "../build/model.ts";
import { TimelineView } from "../build/timeline.tsx";
import { Toolbar } from "../build/toolbar.tsx";
import { Loading, ProblemMessage } from "../parts/messages.tsx";
import { type BuildRoute, goTo, linkTo } from "../route.ts";
import { Panel } from "../target/panel.tsx";
import { useJson } from "../use-fetch.ts";

const VIEWS = { graph: GraphView, timeline: TimelineView, list: ListView };

export function BuildPage({ route }: { route: BuildRoute }): VNode {
  const snapshot = useFeed(route.id);
  const outline = useJson<TargetOutline[]>(`builds/${route.id}/outline`);
  const isEvicted = outline.problem?.status === 410;
  const problem = snapshot?.problem ?? (isEvicted ? undefined : outline.problem);
  if (problem?.status === 404) return <UnknownBuild route={route} problem={problem} />;
  if (problem && isPermanent(problem)) return <ProblemMessage problem={problem} />;
  return (
    <>
      {problem && <ProblemMessage problem={problem} />}
      {snapshot?.buildState.opened && (outline.value || isEvicted) ? (
        <Build route={route} snapshot={snapshot} submitted={outline.value} />
      ) : (
        <Loading />
      )}
    </>
  );
}

/** The address may hold only the start of an id. */
function UnknownBuild({ route, problem }: { route: BuildRoute; problem: RequestProblem }): VNode {
  const { value, problem: other } = useJson<BuildList>("builds", { id: route.id, limit: 2 });
  const id = value?.builds.length === 1 && value.builds[0]?.id !== route.id ? value.builds[0]?.id : undefined;
  useEffect(() => void (id && location.replace(linkTo({ ...route, id }))), [id]);
  return id || !(value ?? other) ? <Loading /> : <ProblemMessage problem={problem} />;
}

interface Props {
  readonly route: BuildRoute;
  readonly snapshot: Snapshot;
  readonly submitted: readonly TargetOutline[] | undefined;
}

function focus(selector: string): void {
  document.querySelector<HTMLElement>(selector)?.focus();
}

function Build({ route, snapshot, submitted }: Props): VNode {
  const model = useBuildModel(snapshot, submitted);
  const [filter, setFilter] = useState<TargetFilter>({ text: "", status: "all" });
  const targets = useMatches(model, filter);
  const indexes = useMemo(() => new Map(targets.map(({ name }, i) => [name, i])), [targets]);
  const [cursor, setCursor] = useState(route.target);
  useEffect(() => setCursor((last) => route.target ?? last), [route.target]);

  // A failed build opens at its first failure, unless the viewer has gone to a target already.
  const { done, finished } = snapshot.buildState;
  useEffect(() => {
    const failed =
      done && cursor === undefined && [...finished.values()].find(({ status }) => status === "failed");
    if (failed) location.replace(linkTo({ ...route, target: failed.target }));
  }, [done !== undefined]);

  const close = (): void => {
    goTo({ ...route, target: undefined });
    focus("[role=listbox]");
  };
  useLayoutEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      const isTyping = event.target instanceof HTMLInputElement;
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (isTyping && (event.key === "Enter" || event.key === "ArrowDown")) focus("[role=listbox]");
      else if (!isTyping && event.key === "/") focus("input[type=search]");
      else if (!isTyping && event.key === "Escape") close();
      else return;
      event.preventDefault();
    };
    addEventListener("keydown", onKey);
    return () => removeEventListener("keydown", onKey);
  }, [route]);

  const View = VIEWS[route.view];
  return (
    <>
      <Header model={model} />
      {!submitted && (
        <p class="banner">
          The graph of this build is no longer stored, so its steps are shown without what they need.
        </p>
      )}
      <Toolbar route={route} model={model} filter={filter} matches={targets.length} onFilter={setFilter} />
      <div class="split">
        <View
          {...{ model, targets, indexes, cursor }}
          chosen={route.target}
          onCursor={setCursor}
          onChoose={(target) => {
            setCursor(target);
            goTo({ ...route, target });
          }}
        />
        {route.target !== undefined && (
          <Panel key={route.target} name={route.target} route={route} model={model} onClose={close} />
        )}
      </div>
    </>
  );
}

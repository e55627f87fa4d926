import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { apiUrl } from "../api.ts";
import { capitalized, counted, formatNumber } from "../format.ts";
import { CancelButton } from "../parts/cancel.tsx";
import { wordFor } from "../parts/status.tsx";
import { type BuildRoute, linkTo, linkToPage, VIEWS } from "../route.ts";
import type { BuildModel, TargetFilter, TargetStatus } from "./model.ts";

interface Props {
  readonly route: BuildRoute;
  readonly model: BuildModel;
  readonly filter: TargetFilter;
  readonly matches: number;
  readonly onFilter: (filter: TargetFilter) => void;
}

const STATUSES: readonly TargetStatus[] = [
  "running",
  "failed",
  "ran",
  "cached",
  "waiting",
  "cancelled",
  "skipped",
  "unreached",
];

export function Toolbar({ route, model, filter, matches, onFilter }: Props): VNode {
  const total = model.outline.length;
  const { opened, done } = model.buildState;
  // Choices that come and go would shift under the pointer, so only the build's end changes them.
  const statuses = useMemo(() => {
    const impossible = model.buildState.done ? ["running", "waiting"] : ["unreached", "cancelled"];
    return STATUSES.filter((status) => status === filter.status || !impossible.includes(status));
  }, [model.buildState.done, filter.status]);
  return (
    <div class="toolbar">
      <nav class="segments" aria-label="Views">
        {VIEWS.map((view) => (
          <a
            key={view}
            href={linkTo({ ...route, view })}
            aria-current={view === route.view ? "page" : undefined}
          >
            {capitalized(view)}
          </a>
        ))}
      </nav>
      <input
        type="search"
        aria-label="Filter by name"
        aria-keyshortcuts="/"
        placeholder="Filter by name  ( / )"
        value={filter.text}
        onInput={(event) => onFilter({ ...filter, text: event.currentTarget.value })}
      />
      <select
        aria-label="Filter by status"
        value={filter.status}
        onChange={(event) =>
          onFilter({ ...filter, status: event.currentTarget.value as TargetFilter["status"] })
        }
      >
        <option value="all">Any status</option>
        <option value="critical">Critical path</option>
        {statuses.map((status) => (
          <option key={status} value={status}>
            {capitalized(wordFor(status))}
          </option>
        ))}
      </select>
      <small class="matches">
        {matches < total && `${formatNumber(matches)} of `}
        {counted(total, "target")}
      </small>
      {done ? (
        <a
          class="button"
          href={linkToPage("compare", { after: route.id })}
          title="Compare with the build before"
        >
          Compare
        </a>
      ) : (
        !opened?.isLocal && <CancelButton id={route.id} project={opened?.project ?? ""} />
      )}
      <a class="button" href={apiUrl(`builds/${route.id}/trace`, { seen: model.seen })} download="">
        Download trace
      </a>
    </div>
  );
}

import type { VNode } from "preact";
import type { TargetOutline } from "../../core/builds.ts";
import { formatDuration } from "../../core/durations.ts";
import { px } from "../format.ts";
import { Name } from "../parts/name.tsx";
import { CriticalIcon, Icon, wordFor } from "../parts/status.tsx";
import { rowsIn, useViewport } from "../parts/viewport.ts";
import { itemAfterKey, optionOf, Surface, type ViewProps } from "./surface.tsx";

const ROW = 34;

export function ListView(props: ViewProps): VNode {
  const { model, targets, indexes, cursor = "" } = props;
  const view = useViewport();
  const at = indexes.get(cursor) ?? 0;
  const active = targets[at]?.name;
  const box = { left: 0, top: at * ROW, width: 0, height: ROW };
  const rows = active === undefined ? [] : [...new Set([...rowsIn(view, ROW, targets.length), at])];
  return (
    <Surface
      of={props}
      label="List"
      view={view}
      size={{ width: view.width, height: targets.length * ROW }}
      active={active === undefined ? undefined : { name: active, box }}
      move={(key) => itemAfterKey(targets, at, key, "ArrowUp", "ArrowDown")?.name}
    >
      {rows.map((i) => {
        const { name } = targets[i] as TargetOutline;
        const { status, ms, worker, isCritical } = model.stateOf(name);
        return (
          <div
            key={name}
            class="row"
            {...optionOf(props, name, active)}
            aria-posinset={i + 1}
            aria-setsize={targets.length}
            style={{ top: px(i * ROW), height: px(ROW) }}
          >
            <Icon status={status} />
            <Name text={name} keep={16} />
            {isCritical && <CriticalIcon />}
            <small class="cut worker">{worker}</small>
            <small class="word">{wordFor(status)}</small>
            <small class="number">{ms > 0 && formatDuration(ms)}</small>
          </div>
        );
      })}
    </Surface>
  );
}

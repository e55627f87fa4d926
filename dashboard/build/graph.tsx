import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { clamp, px } from "../format.ts";
import { Name } from "../parts/name.tsx";
import { CriticalIcon, Icon } from "../parts/status.tsx";
import { type Rect, useViewport } from "../parts/viewport.ts";
import { cornerOf, Drawing, type DrawnEdge, type DrawnNode, NODE, svgPathOf } from "./drawing.ts";
import { captionOf } from "./model.ts";
import { optionOf, Surface, type ViewProps } from "./surface.tsx";

const SCALES = { least: 0.3, most: 1.6, step: 1.25 };
/** The initial zoom is never smaller than this, so that the names in a large graph stay readable. */
const LEAST_FITTED = 0.75;
const FONT_PX = 13;

export function GraphView(props: ViewProps): VNode {
  const { model, targets, indexes, cursor = "", chosen = "" } = props;
  const view = useViewport();
  const drawing = useMemo(() => new Drawing(targets), [targets]);
  const [zoom, setZoom] = useState<number>();
  const fitted = Math.min(view.width / drawing.width, view.height / drawing.height);
  const scale =
    zoom ?? (fitted < LEAST_FITTED / 2 ? 1 : clamp(Math.floor(fitted * 50) / 50, LEAST_FITTED, 1));
  const size = { width: drawing.width * scale, height: drawing.height * scale };
  const area = scaled(view, 1 / scale);
  const where = [drawing, area.left, area.top, area.width, area.height];

  const active = drawing.nodes.get(cursor) ?? drawing.columns[0]?.[0];
  const boxOf = (node: DrawnNode): Rect => scaled({ ...cornerOf(node), ...NODE }, scale);
  const inView = useMemo(() => drawing.nodesIn(area), where);
  const plain = useMemo(() => svgPathOf(drawing.edgesIn(area), area), where);
  const own = useMemo(() => {
    const node = drawing.nodes.get(chosen);
    if (!node) return "";
    const edges = [
      ...node.needs.map((from): DrawnEdge => [from, node]),
      ...node.neededBy.map((to): DrawnEdge => [node, to]),
    ];
    return svgPathOf(drawing.edgesIn(area, edges), area);
  }, [...where, chosen]);
  const critical = useMemo(() => {
    const nodes = model.critical.targets.map((name) => drawing.nodes.get(name));
    return nodes.flatMap((to, i): DrawnEdge[] => {
      const from = nodes[i - 1];
      return from && to && from.column < to.column ? [[from, to]] : [];
    });
  }, [drawing, model.critical]);

  return (
    <Surface
      of={props}
      label="Graph"
      view={view}
      size={size}
      active={active && { name: active.name, box: boxOf(active) }}
      move={(key) => active && drawing.move(active, key)?.name}
      zoom={{ ...SCALES, value: scale, fitted: clamp(fitted, SCALES.least, 1), set: setZoom }}
    >
      <svg class="edges" aria-hidden="true" style={{ left: px(view.left), top: px(view.top) }}>
        <g transform={`scale(${scale})`}>
          <path d={plain} />
          <path class="own" d={own} />
          <path class="critical" d={svgPathOf(drawing.edgesIn(area, critical), area)} />
        </g>
      </svg>
      {[...new Set([...inView, ...(active ? [active] : [])])].map((node) => {
        const [{ name }, { left, top, width, height }] = [node, boxOf(node)];
        const state = model.stateOf(name);
        return (
          <div
            key={name}
            class="node"
            {...optionOf(props, name, active?.name)}
            aria-posinset={(indexes.get(name) ?? 0) + 1}
            aria-setsize={targets.length}
            style={{
              left: px(left),
              top: px(top),
              width: px(width),
              height: px(height),
              fontSize: px(FONT_PX * scale),
            }}
          >
            <Icon status={state.status} />
            <Name text={name} keep={8} />
            {state.isCritical && <CriticalIcon />}
            <small class="cut">{captionOf(state).join(" · ")}</small>
          </div>
        );
      })}
    </Surface>
  );
}

function scaled({ left, top, width, height }: Rect, by: number): Rect {
  return { left: left * by, top: top * by, width: width * by, height: height * by };
}

import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { type Lane, lanesOf, type TimelineSpan } from "../../core/insight/timeline.ts";
import { clamp, counted, px } from "../format.ts";
import { Name } from "../parts/name.tsx";
import { CriticalIcon, Icon } from "../parts/status.tsx";
import { type Rect, rowsIn, useViewport } from "../parts/viewport.ts";
import { type Bar, barsOf, formatTick, roundUp } from "./bars.ts";
import { itemAfterKey, optionOf, Surface, type ViewProps } from "./surface.tsx";

const INSET = { left: 112, top: 30 };
const ROW = 38;
const END_PX = 24;
const TICK_PX = 90;
/** At this zoom, the timeline on a wide screen is still within the size that browsers can lay out. */
const MOST_ZOOM = 2048;

export function TimelineView(props: ViewProps): VNode {
  const { model, targets, indexes, cursor, chosen } = props;
  const { buildState, now } = model;
  const view = useViewport();
  // The zoom is in pixels per millisecond, so that the view stays put as the build goes on. At 0 the whole build fits.
  const [zoom, setZoom] = useState(0);
  const all = useMemo(() => lanesOf(buildState, now), [model]);
  const lanes = useMemo(
    () =>
      all
        .map(({ worker, spans }) => ({ worker, spans: spans.filter(({ target }) => indexes.has(target)) }))
        .filter(({ spans }) => spans.length > 0),
    [all, indexes],
  );

  const elapsed = Math.max(1, now - (buildState.opened?.at ?? now));
  // A running build's axis grows in steps, so that its bars do not shift at every drawing.
  const stride = roundUp(Math.max(2000, elapsed / 4));
  const totalMs = buildState.done ? elapsed : Math.ceil(elapsed / stride) * stride;
  const fitted = Math.max(1, view.width - INSET.left - END_PX) / totalMs;
  const most = fitted * clamp(totalMs / 20, 1, MOST_ZOOM);
  const pxPerMs = clamp(zoom, fitted, most);
  const xOf = (ms: number): number => INSET.left + ms * pxPerMs;
  const stretch = {
    from: (view.left - INSET.left) / pxPerMs,
    to: (view.left + view.width) / pxPerMs,
    pxPerMs,
  };
  const tickMs = roundUp(TICK_PX / pxPerMs);
  const ticks: number[] = [];
  const firstTick = Math.ceil(view.left / pxPerMs / tickMs) * tickMs;
  for (let ms = firstTick; ms <= Math.min(totalMs, stretch.to); ms += tickMs) ticks.push(ms);

  const cursorRow = lanes.findIndex(({ spans }) => spans.some(({ target }) => target === cursor));
  const row = Math.max(0, cursorRow);
  const spans = lanes[row]?.spans ?? [];
  const active = spans.find(({ target }) => target === cursor) ?? spans[0];
  const boxOf = ({ start, end }: TimelineSpan): Rect => ({
    ...{ left: xOf(start), top: INSET.top + row * ROW },
    ...{ width: (end - start) * pxPerMs, height: ROW },
  });
  const move = (key: string): TimelineSpan | undefined => {
    if (!active) return undefined;
    if (key === "ArrowUp" || key === "ArrowDown")
      return nearest(lanes[row + (key === "ArrowUp" ? -1 : 1)], active);
    return itemAfterKey(spans, spans.indexOf(active), key, "ArrowLeft", "ArrowRight");
  };

  const isCritical = (target: string): boolean => model.stateOf(target).isCritical;
  const barsIn = (lane: Lane): Bar[] => {
    // The active and the chosen step are never merged into a cluster.
    const isApart = (span: TimelineSpan): boolean => span === active || span.target === chosen;
    const others = lane.spans.filter((span) => !isApart(span));
    const whole = { ...stretch, from: -Infinity, to: Infinity };
    return [
      ...barsOf(others, stretch, isCritical),
      ...lane.spans.filter(isApart).flatMap((span) => barsOf([span], whole, isCritical)),
    ];
  };
  const drawBar = ({ span: { target, status }, count, isCritical, start, end }: Bar): VNode => {
    const width = (end - start) * pxPerMs;
    const cluster = `${counted(count, "short step")}; zoom in to tell them apart`;
    return (
      <div
        key={target}
        class={count > 1 ? "bar cluster" : "bar"}
        {...optionOf(props, target, active?.target)}
        {...(count > 1 && { title: cluster, "aria-label": cluster, "data-critical": isCritical })}
        style={{ left: px(xOf(start)), width: px(Math.max(3, width - 1)) }}
      >
        {count === 1 && width > 26 && (
          <span class="caption" style={{ left: px(INSET.left) }}>
            <Icon status={status} />
            {isCritical && width > 48 && <CriticalIcon />}
            {width > (isCritical ? 72 : 54) && <span class="cut">{target}</span>}
          </span>
        )}
      </div>
    );
  };

  const topRow = Math.round(view.top / ROW);
  const isFiltered = targets.length < model.outline.length;
  return (
    <Surface
      of={props}
      label="Timeline"
      view={view}
      size={{ width: xOf(totalMs) + END_PX, height: INSET.top + lanes.length * ROW }}
      inset={INSET}
      active={active && { name: active.target, box: boxOf(active) }}
      move={(key) => move(key)?.target}
      zoom={{
        value: pxPerMs,
        least: fitted,
        fitted,
        most,
        step: 2,
        set: (value) => setZoom(value > fitted ? value : 0),
      }}
      empty={
        isFiltered
          ? "No step that ran on a worker matches the filter."
          : buildState.done
            ? "No step of this build ran on a worker. The graph and the list show what came from the cache."
            : "No step has started on a worker yet."
      }
    >
      <div class="axis" aria-hidden="true" style={{ height: px(INSET.top) }}>
        {ticks.map((ms) => (
          <span key={ms} style={{ left: px(xOf(ms)) }}>
            {formatTick(ms)}
          </span>
        ))}
      </div>
      {ticks.map((ms) => (
        <div key={`rule ${ms}`} class="rule" style={{ left: px(xOf(ms)) }} />
      ))}
      {[...new Set([...rowsIn(view, ROW, lanes.length), row])].map((i) => {
        const lane = lanes[i];
        const isFirst = lane?.worker !== lanes[i - 1]?.worker;
        return (
          lane && (
            <div
              key={i}
              class={isFirst ? "lane first" : "lane"}
              role="group"
              aria-label={`Worker ${lane.worker}`}
              style={{ top: px(INSET.top + i * ROW), height: px(ROW) }}
            >
              <div class="heading" aria-hidden="true" style={{ width: px(INSET.left) }}>
                {(isFirst || i === topRow) && <Name text={lane.worker} keep={4} />}
              </div>
              {barsIn(lane).map(drawBar)}
            </div>
          )
        );
      })}
    </Surface>
  );
}

function nearest(lane: Lane | undefined, to: TimelineSpan): TimelineSpan | undefined {
  const middle = (to.start + to.end) / 2;
  const distance = ({ start, end }: TimelineSpan): number => Math.max(start - middle, middle - end, 0);
  return lane?.spans.reduce((best, span) => (distance(span) < distance(best) ? span : best));
}

import type { ComponentChildren, HTMLAttributes, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { TargetOutline } from "../../core/builds.ts";
import { clamp, px } from "../format.ts";
import { Empty } from "../parts/messages.tsx";
import type { Rect, Viewport } from "../parts/viewport.ts";
import { type BuildModel, captionOf } from "./model.ts";
import { afterZoom, revealing } from "./scrolling.ts";

/** What each view of a build is given. */
export interface ViewProps {
  readonly model: BuildModel;
  /** The targets that pass the filter, and the index of each among them. */
  readonly targets: readonly TargetOutline[];
  readonly indexes: ReadonlyMap<string, number>;
  /** The target whose details are open. */
  readonly chosen: string | undefined;
  /** The target that keyboard navigation has reached. */
  readonly cursor: string | undefined;
  readonly onCursor: (name: string) => void;
  readonly onChoose: (name: string) => void;
}

interface Zoom {
  readonly value: number;
  readonly least: number;
  readonly most: number;
  readonly step: number;
  /** The value that shows the most of the build. */
  readonly fitted: number;
  readonly set: (value: number) => void;
}

interface Props {
  readonly of: ViewProps;
  readonly label: string;
  readonly view: Viewport;
  readonly size: Pick<Rect, "width" | "height">;
  /** How much of the view's edges its headings cover. */
  readonly inset?: Pick<Rect, "left" | "top">;
  /** The target that has the focus when the surface does. It must be rendered even when it is out of view. */
  readonly active: { readonly name: string; readonly box: Rect } | undefined;
  readonly move: (key: string) => string | undefined;
  readonly zoom?: Zoom;
  /** The message to show if there is no active target. */
  readonly empty?: string;
  readonly children: ComponentChildren;
}

const NO_MATCH = "No target matches the filter. Try fewer words, or any status.";

/** Returns the HTML attributes that make an element a selectable target. */
export function optionOf(
  of: ViewProps,
  name: string,
  active: string | undefined,
): HTMLAttributes<HTMLDivElement> {
  const state = of.model.stateOf(name);
  const label = [name, ...captionOf(state), ...(state.isCritical ? ["on the critical path"] : [])].join(", ");
  return {
    id: `target-${of.indexes.get(name)}`,
    role: "option",
    title: label,
    "aria-label": label,
    "aria-selected": name === of.chosen,
    onClick: () => of.onChoose(name),
    ...{ "data-status": state.status, "data-critical": state.isCritical, "data-active": name === active },
  };
}

/** Returns the item that a key moves to. `back` and `forth` name the keys that move by one item. */
export function itemAfterKey<T>(
  items: readonly T[],
  at: number,
  key: string,
  back: string,
  forth: string,
): T | undefined {
  const steps = { [back]: -1, [forth]: 1, PageUp: -10, PageDown: 10, Home: -Infinity, End: Infinity }[key];
  return steps === undefined ? undefined : items[clamp(at + steps, 0, items.length - 1)];
}

/** The scrolling surface that all views share. It is one Tab stop, and keeps the focus as targets change. */
export function Surface({ of, label, view, size, inset, active, move, zoom, empty, children }: Props): VNode {
  const frame = { scale: zoom?.value ?? 1, height: size.height, box: active?.box };
  const before = useRef(frame);
  useLayoutEffect(
    () => void view.ref.current?.scrollTo(afterZoom(view, before.current, frame, inset?.left ?? 0)),
    [frame.scale],
  );
  useLayoutEffect(() => void (before.current = frame));

  const reveal = (): void => {
    const [element, { left = 0, top = 0 } = {}] = [view.ref.current, inset];
    if (!element || !active) return;
    const { box } = active;
    element.scrollTo(
      revealing(element.scrollLeft, element.clientWidth - left, box.left - left, box.width),
      revealing(element.scrollTop, element.clientHeight - top, box.top - top, box.height),
    );
  };
  useLayoutEffect(() => {
    if (active?.name === of.cursor) reveal();
  }, [of.cursor, of.chosen, active?.name, view.width, view.height]);

  const zoomBy = (steps: number): void =>
    zoom?.set(clamp(zoom.value * zoom.step ** steps, zoom.least, zoom.most));
  const onKeyDown = (event: KeyboardEvent): void => {
    const { key } = event;
    if (!active || event.ctrlKey || event.metaKey || event.altKey) return;
    if (key === "Enter" || key === " ") of.onChoose(active.name);
    else if (key === "+" || key === "=" || key === "-") zoomBy(key === "-" ? -1 : 1);
    else if (key === "0") zoom?.set(zoom.fitted);
    else if (/^(Arrow|Page|Home$|End$)/.test(key)) {
      const next = move(key) ?? active.name;
      if (next === active.name) reveal();
      of.onCursor(next);
    } else return;
    event.preventDefault();
  };
  const onWheel = (event: WheelEvent): void => {
    if (!zoom || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    zoomBy(clamp(-event.deltaY / 100, -1, 1));
  };

  return (
    <div class="surface">
      <div
        ref={view.ref}
        class={`scroller ${label.toLowerCase()}`}
        role="listbox"
        tabIndex={0}
        aria-label={label}
        aria-description="Arrow keys move between targets, and Enter opens one."
        aria-activedescendant={active && `target-${of.indexes.get(active.name)}`}
        onKeyDown={onKeyDown}
        onWheel={onWheel}
      >
        <div class="sheet" style={{ width: px(size.width), height: px(size.height) }}>
          {active && children}
        </div>
      </div>
      {!active && (
        <Empty>{of.model.outline.length === 0 ? "This build has no targets." : (empty ?? NO_MATCH)}</Empty>
      )}
      {zoom && active && (
        <div class="zoom segments" role="group" aria-label="Zoom">
          <button aria-label="Zoom out" aria-disabled={zoom.value <= zoom.least} onClick={() => zoomBy(-1)}>
            −
          </button>
          <button onClick={() => zoom.set(zoom.fitted)}>Fit</button>
          <button aria-label="Zoom in" aria-disabled={zoom.value >= zoom.most} onClick={() => zoomBy(1)}>
            +
          </button>
        </div>
      )}
    </div>
  );
}

import type { Rect } from "../parts/viewport.ts";

const MARGIN = 16;

/** Returns the nearest scroll offset that shows a range, or its start if it is too long. A far range is centred. */
export function revealing(offset: number, room: number, start: number, length: number): number {
  const isFar = start > offset + 1.5 * room || start + length < offset - room / 2;
  const from = isFar ? start + (length - room) / 2 : offset;
  return Math.min(start - MARGIN, Math.max(from, start + length + MARGIN - room));
}

/** The geometry of one rendering of a view. `box` is that of the active target. */
interface Frame {
  readonly scale: number;
  readonly height: number;
  readonly box: Rect | undefined;
}

/** Returns the scroll position that keeps the active target still if visible, else the middle. `inset` is unscaled. */
export function afterZoom(view: Rect, old: Frame, next: Frame, inset: number): Pick<Rect, "left" | "top"> {
  const { left, top, width, height } = view;
  if (old.box && next.box) {
    const [x, y] = [old.box.left - left, old.box.top - top];
    if (x >= inset && x < width && y >= 0 && y < height)
      return { left: next.box.left - x, top: next.box.top - y };
  }
  return {
    left: left && ((left + width / 2 - inset) * next.scale) / old.scale + inset - width / 2,
    top: top && ((top + height / 2) * next.height) / old.height - height / 2,
  };
}

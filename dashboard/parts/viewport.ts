import type { RefObject } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

export interface Rect {
  readonly left: number;
  readonly top: number;
  readonly width: number;
  readonly height: number;
}

export interface Viewport extends Rect {
  readonly ref: RefObject<HTMLDivElement | null>;
}

/** The part of its content that a scrolling element shows. The element must last as long as the component. */
export function useViewport(): Viewport {
  const ref = useRef<HTMLDivElement>(null);
  const [box, setBox] = useState<Rect>({ left: 0, top: 0, width: 0, height: 0 });
  useLayoutEffect(() => {
    const element = ref.current;
    if (!element) return;
    const measure = (): void => {
      const { scrollLeft: left, scrollTop: top, clientWidth: width, clientHeight: height } = element;
      setBox({ left, top, width, height });
    };
    const observer = new ResizeObserver(measure);
    observer.observe(element);
    element.addEventListener("scroll", measure, { passive: true });
    measure();
    return () => observer.disconnect();
  }, []);
  return { ...box, ref };
}

/** These extra rows are drawn on each side, so that scrolling shows no gap before the next rendering. */
const SPARE_ROWS = 6;

/** The indexes of the rows to draw. */
export function rowsIn({ top, height }: Rect, rowHeight: number, count: number): number[] {
  const end = Math.min(count, Math.ceil((top + height) / rowHeight) + SPARE_ROWS);
  const start = Math.max(0, Math.floor(top / rowHeight) - SPARE_ROWS);
  return Array.from({ length: Math.max(0, end - start) }, (_, i) => start + i);
}

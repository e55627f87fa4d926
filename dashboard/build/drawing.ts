import type { TargetOutline } from "../../core/builds.ts";
import { essentialNeeds, type GridCell, layOut } from "../../core/insight/layout.ts";
import type { Rect } from "../parts/viewport.ts";
import { itemAfterKey } from "./surface.tsx";

export interface DrawnNode extends GridCell {
  readonly name: string;
  readonly needs: DrawnNode[];
  readonly neededBy: DrawnNode[];
}

export type DrawnEdge = readonly [from: DrawnNode, to: DrawnNode];

/** A node's size in pixels, at a scale of 1. */
export const NODE = { width: 184, height: 46 };
const PITCH = { x: 228, y: 64 };
const GAP = PITCH.x - NODE.width;
const PADDING = 24;
/** An edge that spans more rows than this runs down a shared vertical line, as curves would fill the gap. */
const STEEPEST_CURVE = 4;

/** More edges than this cannot be told apart, and are slow to paint. */
const MOST_EDGES = { inView: 1500, leaving: 120, crossing: 60 };

/** The geometry of the graph view: the position of each target, and the edges between them. */
export class Drawing {
  readonly nodes = new Map<string, DrawnNode>();
  /** The nodes of each column, from top to bottom. */
  readonly columns: DrawnNode[][] = [];
  readonly width: number;
  readonly height: number;
  private readonly edges: DrawnEdge[] = [];

  constructor(targets: readonly TargetOutline[]) {
    const { cells, columns, rows } = layOut(targets);
    for (const [name, cell] of cells) {
      const node = { name, ...cell, needs: [], neededBy: [] };
      this.nodes.set(name, node);
      (this.columns[cell.column] ??= []).push(node);
    }
    for (const { name, needs } of essentialNeeds(targets)) {
      const to = this.nodes.get(name) as DrawnNode;
      for (const from of needs.flatMap((need) => this.nodes.get(need) ?? [])) {
        this.edges.push([from, to]);
        from.neededBy.push(to);
        to.needs.push(from);
      }
    }
    this.width = Math.max(0, columns - 1) * PITCH.x + NODE.width + 2 * PADDING;
    this.height = Math.max(0, rows - 1) * PITCH.y + NODE.height + 2 * PADDING;
  }

  nodesIn(area: Rect): DrawnNode[] {
    const { first, last, top, bottom } = cellsOf(area);
    return this.columns
      .slice(Math.max(0, first), Math.max(0, last + 1))
      .flatMap((column) => column.filter(({ row }) => row >= top && row <= bottom));
  }

  /** Picks the edges to draw in an area, from `edges` or else from the whole graph. */
  edgesIn(area: Rect, edges: readonly DrawnEdge[] = this.edges): DrawnEdge[] {
    const { first, last, top, bottom } = cellsOf(area);
    const shows = ({ column, row }: DrawnNode): boolean =>
      column >= first && column <= last && row >= top && row <= bottom;
    const found: Record<keyof typeof MOST_EDGES, DrawnEdge[]> = { inView: [], leaving: [], crossing: [] };
    for (const edge of edges) {
      const [from, to] = edge;
      if (to.column < first || from.column > last) continue;
      if (Math.max(from.row, to.row) < top || Math.min(from.row, to.row) > bottom) continue;
      const kind = shows(from) && shows(to) ? "inView" : shows(from) || shows(to) ? "leaving" : "crossing";
      // In a large graph, edges that only cross the view would all run down the same gap, so they are skipped.
      if (kind === "crossing" && edges.length > MOST_EDGES.inView) continue;
      if (found[kind].length < MOST_EDGES[kind]) found[kind].push(edge);
    }
    return Object.values(found).flat();
  }

  /** Returns the node that a key moves to. Left and right follow an edge if there is one, or go to the next column. */
  move(from: DrawnNode, key: string): DrawnNode | undefined {
    const distance = ({ column, row }: DrawnNode): number =>
      Math.abs(column - from.column) * 1000 + Math.abs(row - from.row);
    const nearest = (linked: DrawnNode[], column: DrawnNode[] = []): DrawnNode | undefined =>
      (linked.length > 0 ? linked : column).reduce<DrawnNode | undefined>(
        (best, node) => (best && distance(best) <= distance(node) ? best : node),
        undefined,
      );
    if (key === "ArrowLeft") return nearest(from.needs, this.columns[from.column - 1]);
    if (key === "ArrowRight") return nearest(from.neededBy, this.columns[from.column + 1]);
    if (key === "Home") return this.columns[0]?.[0];
    if (key === "End") return this.columns.at(-1)?.at(-1);
    const column = this.columns[from.column] ?? [];
    return itemAfterKey(column, column.indexOf(from), key, "ArrowUp", "ArrowDown");
  }
}

export function cornerOf({ column, row }: GridCell): Pick<Rect, "left" | "top"> {
  return { left: PADDING + column * PITCH.x, top: PADDING + row * PITCH.y };
}

/** The columns and rows that an area touches, and one more all round. */
function cellsOf({ left, top, width, height }: Rect): Record<"first" | "last" | "top" | "bottom", number> {
  return {
    first: Math.floor(left / PITCH.x) - 1,
    last: Math.ceil((left + width) / PITCH.x),
    top: top / PITCH.y - 2,
    bottom: (top + height) / PITCH.y + 1,
  };
}

/** Returns an SVG path relative to the corner of `area`, as a browser's floats are too coarse far from the origin. */
export function svgPathOf(edges: readonly DrawnEdge[], area: Rect): string {
  const paths = edges.map(([from, to]) => {
    const [a, b] = [cornerOf(from), cornerOf(to)];
    const [x1, x2] = [a.left + NODE.width - area.left, b.left - area.left];
    const [y1, y2] = [a.top + NODE.height / 2 - area.top, b.top + NODE.height / 2 - area.top];
    if (to.column === from.column + 1) return `M${x1} ${y1}${crossing(x1, y1, y2)}`;
    // A long edge runs between two rows, since it would seem to end at any target that it passed behind.
    const between = y1 + (y2 < y1 ? -PITCH.y : PITCH.y) / 2;
    return `M${x1} ${y1}${crossing(x1, y1, between)}H${x2 - GAP}${crossing(x2 - GAP, between, y2)}`;
  });
  return paths.join("");
}

/** Returns the path across the gap between two columns that starts at `x`, from one height to another. */
function crossing(x: number, y1: number, y2: number): string {
  const [middle, end, bend] = [x + GAP / 2, x + GAP, (Math.sign(y2 - y1) * GAP) / 2];
  return Math.abs(y2 - y1) > STEEPEST_CURVE * PITCH.y
    ? `Q${middle} ${y1} ${middle} ${y1 + bend}V${y2 - bend}Q${middle} ${y2} ${end} ${y2}`
    : `C${x + (2 * GAP) / 3} ${y1} ${x + GAP / 3} ${y2} ${end} ${y2}`;
}

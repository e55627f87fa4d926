import { type GridCell, layOut } from "../../core/insight/layout.ts";
import type { Box } from "./text.ts";

const MARGIN = 24;
const HEIGHT = 28;
const ROW = 48;
const GAP = 64;
const PADDING = 12;
/** The font is of fixed width, so that a label can be measured without it. */
const LETTER = 7.9;
const LONGEST_LABEL = 60;
/** An edge that spans more columns than this is not routed around the boxes. */
const LONGEST_ROUTED = 40;
const WIDE =
  /[\u1100-\u115F\u2E80-\uD7A3\uF900-\uFAFF\uFF00-\uFF60\p{Extended_Pictographic}\u{20000}-\u{3FFFF}]/u;

const STYLE = `
text { font: 13px ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace; fill: #1c2430; text-anchor: middle; white-space: pre }
g rect { fill: #e9f0fb; stroke: #5b7db1 }
.local rect { fill: #fdf2dc; stroke: #b98a2b }
.group rect { fill: #fff; stroke: #7b8494; stroke-dasharray: 4 3 }
.edge { fill: none; stroke: #8b95a5; marker-end: url(#arrow) }
`;

/** A drawing that needs no other program. Each box is to the right of all that it needs. */
export function asSvg(boxes: readonly Box[]): string {
  const { cells, columns, rows } = layOut(boxes);
  const cellOf = (name: string): GridCell => cells.get(name) as GridCell;
  const widths = new Array<number>(columns).fill(0);
  const taken = new Set<string>();
  for (const { name } of boxes) {
    const { column, row } = cellOf(name);
    widths[column] = Math.max(widths[column] ?? 0, widthOf(labelOf(name)));
    taken.add(`${column} ${row}`);
  }
  const lefts = [MARGIN];
  for (const width of widths) lefts.push((lefts.at(-1) ?? 0) + width + GAP);
  const left = (column: number): number => lefts[column] ?? 0;
  const right = (column: number): number => left(column) + (widths[column] ?? 0);
  const middle = (row: number): number => MARGIN + HEIGHT / 2 + row * ROW;

  /** The height at which a line can cross a column, as near as may be to this row. Rows go by halves. */
  const laneIn = (column: number, row: number): number => (taken.has(`${column} ${row}`) ? row + 0.5 : row);
  const curve = (x: number, from: number, toX: number, to: number): string =>
    from === to
      ? `H${toX}`
      : `C${(x + toX) / 2} ${middle(from)} ${(x + toX) / 2} ${middle(to)} ${toX} ${middle(to)}`;
  const edge = (from: GridCell, to: GridCell): string => {
    let path = `M${right(from.column)} ${middle(from.row)}`;
    let { column, row } = from;
    // A line that went behind a box would seem to end there. One that is too long to follow by eye goes straight.
    while (column + 1 < to.column && to.column - from.column <= LONGEST_ROUTED) {
      const lane = laneIn(column + 1, row);
      path += `${curve(right(column), row, left(column + 1), lane)}H${right(column + 1)}`;
      [column, row] = [column + 1, lane];
    }
    return `<path class="edge" d="${path}${curve(right(column), row, left(to.column) - 1, to.row)}"/>`;
  };
  const box = ({ name, kind }: Box): string => {
    const { column, row } = cellOf(name);
    const [x, y, width = 0] = [left(column), middle(row), widths[column]];
    const frame = `<rect x="${x}" y="${y - HEIGHT / 2}" width="${width}" height="${HEIGHT}" rx="6"/>`;
    const text = `<text x="${x + width / 2}" y="${y + 4.5}">${escape(labelOf(name))}</text>`;
    return `<g class="${kind}"><title>${escape(name)} (${kind})</title>${frame}${text}</g>`;
  };

  const width = Math.max(MARGIN, right(columns - 1)) + MARGIN;
  const height = middle(Math.max(0, rows - 1)) + HEIGHT / 2 + MARGIN;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}">`,
    `<style>${STYLE}</style>`,
    '<marker id="arrow" markerWidth="7" markerHeight="7" refX="7" refY="3.5"><path d="M0 0L7 3.5L0 7z" fill="#6b7585"/></marker>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...boxes.flatMap(({ name, needs }) => needs.map((need) => edge(cellOf(need), cellOf(name)))),
    ...boxes.map(box),
    "</svg>\n",
  ].join("\n");
}

function labelOf(name: string): string {
  const letters = [...name];
  const half = LONGEST_LABEL / 2;
  return letters.length <= LONGEST_LABEL
    ? name
    : [...letters.slice(0, half - 1), "…", ...letters.slice(-half)].join("");
}

function widthOf(label: string): number {
  const letters = [...label].reduce((sum, letter) => sum + (WIDE.test(letter) ? 2 : 1), 0);
  return 2 * Math.ceil((letters * LETTER) / 2 + PADDING);
}

/** XML has no way at all to write some characters. */
function escape(text: string): string {
  return text
    .replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, "\uFFFD")
    .replace(/[<>&]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

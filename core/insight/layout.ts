import type { TargetOutline } from "../builds.ts";
import { inOrder } from "./outline.ts";

export interface GridCell {
  readonly column: number;
  /** The row is a whole number, so that there is room for edges between any two rows. */
  readonly row: number;
}

interface GraphLayout {
  /** The cells are ordered by column, and then from top to bottom. */
  readonly cells: ReadonlyMap<string, GridCell>;
  readonly columns: number;
  readonly rows: number;
}

/**
 * Puts each target one column to the right of its dependencies, and as near as possible to their mean row. This takes
 * time in proportion to the graph, whereas the usual layout libraries take minutes for 10,000 targets.
 */
export function layOut(outline: readonly TargetOutline[]): GraphLayout {
  const columnOf = new Map<string, number>();
  const columns: TargetOutline[][] = [];
  for (const target of inOrder(outline)) {
    const column = target.needs.reduce((most, need) => Math.max(most, (columnOf.get(need) ?? -1) + 1), 0);
    columnOf.set(target.name, column);
    (columns[column] ??= []).push(target);
  }
  const rows = columns.reduce((most, targets) => Math.max(most, targets.length), 0);
  const cells = new Map<string, GridCell>();
  columns.forEach((targets, column) => {
    const preferred = targets.map(({ name, needs }, i) => {
      const heights = needs.flatMap((need) => cells.get(need)?.row ?? []);
      return { name, idealRow: heights.length === 0 ? i : heights.reduce((a, b) => a + b) / heights.length };
    });
    let least = 0;
    preferred
      .sort((a, b) => a.idealRow - b.idealRow)
      .forEach(({ name, idealRow }, i) => {
        const row = Math.min(Math.max(least, Math.round(idealRow)), rows - (targets.length - i));
        cells.set(name, { column, row });
        least = row + 1;
      });
  });
  return { cells, columns: columns.length, rows };
}

/** The reduction keeps the set of all that each target reaches, so its memory grows with the square of the graph. */
const MOST_REDUCED = 3000;

/** Drops each edge that other edges imply (a transitive reduction). A very large graph is returned unchanged. */
export function essentialNeeds(outline: readonly TargetOutline[]): readonly TargetOutline[] {
  if (outline.length > MOST_REDUCED) return outline;
  const ordered = inOrder(outline);
  const bits = new Map(ordered.map(({ name }, i) => [name, 1n << BigInt(i)]));
  const reach = new Map<string, bigint>();
  return ordered.map((target) => {
    const implied = target.needs.reduce((set, need) => set | (reach.get(need) ?? 0n), 0n);
    reach.set(
      target.name,
      target.needs.reduce((set, need) => set | (bits.get(need) ?? 0n), implied),
    );
    return { ...target, needs: target.needs.filter((need) => (implied & (bits.get(need) ?? 0n)) === 0n) };
  });
}

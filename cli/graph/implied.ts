import { inOrder } from "../../core/insight/outline.ts";
import type { Box } from "./text.ts";

/** The reduction needs one bit of memory for each pair of boxes. */
const MOST_BOXES = 20_000;

/** Leaves out each arrow whose ends a longer path also joins. */
export function withoutImplied(boxes: readonly Box[]): readonly Box[] {
  if (boxes.length > MOST_BOXES) return boxes;
  const bits = new Map(boxes.map(({ name }, i) => [name, 1n << BigInt(i)]));
  const reached = new Map<string, bigint>();
  const direct = new Map<string, string[]>();
  for (const { name, needs } of inOrder(boxes)) {
    const through = needs.reduce((all, need) => all | (reached.get(need) ?? 0n), 0n);
    const kept = needs.filter((need) => (through & (bits.get(need) ?? 0n)) === 0n);
    direct.set(name, kept);
    reached.set(
      name,
      kept.reduce((all, need) => all | (bits.get(need) ?? 0n), through),
    );
  }
  return boxes.map((box) => ({ ...box, needs: direct.get(box.name) ?? box.needs }));
}

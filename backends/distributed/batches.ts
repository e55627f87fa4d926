import { setImmediate as nextTurn } from "node:timers/promises";

/**
 * Turns work on a list into work that many callers share: the lists given in one turn of the event loop
 * are joined, and each caller gets its own part of the answer. They also share a failure.
 */
export function inBatches<Item, Answer>(
  work: (items: readonly Item[]) => Promise<readonly Answer[]>,
): (items: readonly Item[]) => Promise<Answer[]> {
  let open: { readonly items: Item[]; readonly answers: Promise<readonly Answer[]> } | undefined;
  return async (items) => {
    if (items.length === 0) return [];
    if (!open) {
      const gathered: Item[] = [];
      const answers = nextTurn().then(() => {
        open = undefined;
        return work(gathered);
      });
      open = { items: gathered, answers };
    }
    const start = open.items.length;
    for (const item of items) open.items.push(item);
    return (await open.answers).slice(start, start + items.length);
  };
}

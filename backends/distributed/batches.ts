import { setImmediate as nextTurn } from "node:timers/promises";
import type { Digest } from "../../core/digest.ts";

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

export type Reader = (digests: readonly Digest[]) => Promise<(Uint8Array | undefined)[]>;

/** Reads the chosen digests with `read`, and the others with `readRest` or not at all. The answers keep their order. */
export async function readWhere(
  digests: readonly Digest[],
  isChosen: readonly boolean[],
  read: Reader,
  readRest: Reader = async () => [],
): ReturnType<Reader> {
  const part = (wanted: boolean): Digest[] => digests.filter((_, i) => isChosen[i] === wanted);
  const [some, others] = [part(true), part(false)];
  const [chosen, rest] = await Promise.all([some[0] ? read(some) : [], others[0] ? readRest(others) : []]);
  let [nextChosen, nextRest] = [0, 0];
  return isChosen.map((is) => (is ? chosen[nextChosen++] : rest[nextRest++]));
}

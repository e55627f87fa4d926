import type { Guard } from "../../core/graph/graph.ts";
import { groupBy } from "../../core/maps.ts";
import type { Offer } from "../../core/offer/offer.ts";
import { answerAll } from "../../core/offer/reads.ts";

/** Checks a sequence's guards as its steps are confirmed. */
export class Guards {
  private readonly starting: ReadonlyMap<number, Guard[]>;
  private readonly ending: ReadonlyMap<number, Guard[]>;
  /** The answers to each guard that is in force, as they were at its start. */
  private readonly expected = new Map<Guard, string | undefined>();

  constructor(guards: readonly Guard[], base: Offer) {
    const spanning = guards.filter(({ from, to }) => from < to);
    this.starting = groupBy(spanning, ({ from }) => from);
    this.ending = groupBy(spanning, ({ to }) => to);
    this.brokenAt(0, base);
  }

  /** To be called for each position in order, with the offer of that position. */
  brokenAt(position: number, offer: Offer): Guard[] {
    for (const guard of this.starting.get(position) ?? [])
      this.expected.set(guard, answerAll(guard.reads, offer));
    const ending = this.ending.get(position) ?? [];
    const broken = ending.filter((guard) => this.isBroken(guard, offer));
    for (const guard of ending) this.expected.delete(guard);
    return broken;
  }

  /** The guards that are still in force and that this offer breaks. */
  brokenSoFar(offer: Offer): Guard[] {
    return [...this.expected.keys()].filter((guard) => this.isBroken(guard, offer));
  }

  private isBroken(guard: Guard, offer: Offer): boolean {
    return answerAll(guard.reads, offer) !== this.expected.get(guard);
  }
}

/** A step with no more waits than this keeps them all, which makes a small project's graph easier to read. */
const FEW = 12;

/** Leaves out a step's waits that others imply. A module waits for all below it, so they would grow with the square of a reactor. */
export class WaitReducer {
  /** For each target, its own bit, and those of all that it waits for. */
  private readonly targets = new Map<
    string,
    { readonly index: number; readonly bit: bigint; readonly before: bigint }
  >();

  /** Each target must come after those that it waits for. */
  add(name: string, waits: ReadonlySet<string>): string[] {
    const latestFirst = [...waits].sort(
      (a, b) => (this.targets.get(b)?.index ?? 0) - (this.targets.get(a)?.index ?? 0),
    );
    let before = 0n;
    const needed = latestFirst.filter((wait) => {
      const known = this.targets.get(wait);
      if (known && before & known.bit) return false;
      if (known) before |= known.bit | known.before;
      return true;
    });
    const index = this.targets.size;
    this.targets.set(name, { index, bit: 1n << BigInt(index), before });
    return waits.size <= FEW ? [...waits] : needed.reverse();
  }
}

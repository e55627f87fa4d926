import type { TargetFinished } from "../../core/builds.ts";
import type { Cause } from "../../core/insight/answers.ts";
import { type Differences, differencesOf } from "./differences.ts";
import type { Replay } from "./replay.ts";
import { type Difference, listed } from "./wording.ts";

export const MOST_CAUSES = 20;
/** Of a long chain, only the ends are named. */
const MOST_THROUGH = 8;

/** All that a step's result is looked up by. */
export function keyOf({ action, observed }: Partial<TargetFinished> = {}): string {
  return [action, observed?.reads, observed?.answers].join();
}

/** Follows differences between two builds back to where they began. */
export class Comparison {
  private readonly causes = new Map<string, readonly Cause[]>();
  private readonly differences = new Map<string, Differences>();

  constructor(
    private readonly then: Replay,
    private readonly now: Replay,
  ) {}

  /** The walk keeps its own stack, because a chain may be far longer than the call stack is deep. */
  async causesOf(target: string): Promise<readonly Cause[] | undefined> {
    if (!this.then.step(target) || !this.now.step(target)) return undefined;
    const [stack, entered] = [[target], new Set<string>()];
    for (let name = stack.at(-1); name !== undefined; name = stack.at(-1)) {
      if (!this.differences.has(name))
        this.differences.set(name, await differencesOf(name, this.then, this.now));
      const differences = this.differences.get(name) as Differences;
      if (entered.has(name) || this.causes.has(name)) {
        stack.pop();
        if (!this.causes.has(name)) this.causes.set(name, this.gather(name, differences));
        continue;
      }
      entered.add(name);
      for (const step of differences.upstream.keys())
        if (!entered.has(step) && !this.rootCause(step, [])) stack.push(step);
    }
    return this.causes.get(target);
  }

  private gather(name: string, { own, upstream }: Differences): Cause[] {
    const causes = new Map(
      own.map((difference) => [difference.text, { ...difference, target: name, through: [name] }]),
    );
    for (const [step, what] of upstream) {
      const rootCause = this.rootCause(step, what);
      const inherited = rootCause ? [{ ...rootCause, target: step, through: [step] }] : this.causes.get(step);
      for (const cause of inherited ?? []) {
        const key = cause.text.startsWith("it") ? `${cause.target} ${cause.text}` : cause.text;
        const through =
          cause.through.length < MOST_THROUGH
            ? cause.through
            : [...cause.through.slice(0, MOST_THROUGH - 2), "…"];
        if (!causes.has(key) && causes.size <= MOST_CAUSES)
          causes.set(key, { ...cause, through: [...through, name] });
      }
    }
    return [...causes.values()];
  }

  /** The cause, if it begins in this step: the step came or went, or made something else from the same inputs. */
  private rootCause(step: string, what: readonly string[]): Difference | undefined {
    const [old, made] = [this.then.finished(step), this.now.finished(step)];
    const target = this.now.step(step);
    if (!old || !made || !target || !this.then.step(step))
      return { kind: "graph", text: `the target ${step} was ${made ? "added" : "removed"}` };
    if (keyOf(old) !== keyOf(made) && !target.step.local) return undefined;
    const how = target.step.local
      ? "is local, and"
      : target.step.cacheable
        ? "is not deterministic: from the same inputs it"
        : "always runs, and";
    return { kind: "output", text: `${step} ${how} made something else: ${listed(what)}` };
  }
}

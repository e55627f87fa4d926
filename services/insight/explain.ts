import type { Stores } from "../../core/action-cache.ts";
import type { TargetFinished } from "../../core/builds.ts";
import type { Digest } from "../../core/digest.ts";
import type { Cause, Explanation } from "../../core/insight/answers.ts";
import type { BuildState } from "../../core/insight/build-state.ts";
import { getOrMake } from "../../core/maps.ts";
import { type Differences, differencesOf } from "./differences.ts";
import { readRecord, recordsOf } from "./records.ts";
import { Replay } from "./replay.ts";
import { type Difference, listed, whyNotKept } from "./wording.ts";

const MOST_CAUSES = 20;
/** How many earlier builds with another key are compared for each step. */
const MOST_COMPARED = 4;
/** Of a long chain, only the ends are named. */
const MOST_THROUGH = 8;

/**
 * Tells why a build's steps ran. Of the earlier builds that had a step, from any machine, the one that differs
 * least tells it best, as that is the result which came nearest to being a hit.
 */
export class Explainer {
  private readonly comparisons = new Map<BuildState, Promise<Comparison | undefined>>();

  /** `earlier` holds the builds to compare with, the preferred ones first. */
  private constructor(
    private readonly now: Replay,
    private readonly earlier: readonly BuildState[],
  ) {}

  /** `own` are the records of this checkout's builds, newest first. */
  static async open(now: Replay, stores: Stores, own: readonly Digest[] = []): Promise<Explainer> {
    const { id, opened } = now.buildState;
    const digests = new Set([...own, ...(await recordsOf(stores, opened?.project ?? ""))]);
    const earlier: BuildState[] = [];
    for (const digest of digests) {
      const record = await readRecord(stores.blobs, digest);
      if (record?.opened && record.id !== id && record.opened.at <= (opened?.at ?? 0)) earlier.push(record);
    }
    return new Explainer(now, earlier);
  }

  async explain(target: string): Promise<Explanation> {
    const { buildState } = this.now;
    const event: Partial<TargetFinished> | undefined =
      buildState.finished.get(target) ??
      (buildState.running.has(target) ? { action: buildState.running.get(target)?.action } : undefined);
    if (!event || event.status === "cached" || event.status === "skipped")
      return { target, causes: [], isCut: false };
    const only = (kind: Cause["kind"], text: string, since?: BuildState): Explanation =>
      explanationOf(target, [{ kind, text, target, through: [target] }], since);
    const step = this.now.step(target)?.step;
    if (step?.local) return only("policy", "it is local, and a local step always runs");
    if (step?.cacheable === false) return only("policy", "it is not cacheable, so it always runs");
    if (event.forced)
      return only(
        "policy",
        "it was forced, by --force, --all-tests, --audit-tests, --check-determinism or a target with evictCache",
      );
    if (!event.action) return only("unknown", "it failed before it could be looked for in the cache");

    const stepIn = (record: BuildState): TargetFinished | undefined => record.finished.get(target);
    const candidates = this.earlier.filter((record) => stepIn(record)?.action);
    const same = candidates.find((record) => keyOf(stepIn(record)) === keyOf(event));
    if (same) return only("policy", whyNotKept(stepIn(same) as TargetFinished), same);

    let best: Explanation | undefined;
    const tried = new Set<string>();
    for (const record of candidates) {
      if (tried.size === MOST_COMPARED || tried.has(keyOf(stepIn(record)))) continue;
      const causes = await (await this.comparisonWith(record))?.causesOf(target);
      if (!causes) continue;
      tried.add(keyOf(stepIn(record)));
      const found = explanationOf(target, causes, record);
      if (!best || weightOf(found) < weightOf(best)) best = found;
    }
    const subject = this.earlier.length > 0 ? "it" : "this project";
    return best ?? only("unknown", `no earlier build of ${subject} is on record`);
  }

  private comparisonWith(record: BuildState): Promise<Comparison | undefined> {
    const open = async (): Promise<Comparison | undefined> => {
      const then = await Replay.open(record, this.now.blobs, this.now.findDescriber);
      await then?.catchUp();
      return then && new Comparison(then, this.now);
    };
    return getOrMake(this.comparisons, record, open);
  }
}

/** All that a step's result is looked up by. */
function keyOf({ action, observed }: Partial<TargetFinished> = {}): string {
  return [action, observed?.reads, observed?.answers].join();
}

function weightOf({ causes }: Explanation): number {
  return causes.length + (causes.some(({ kind }) => kind === "unknown") ? MOST_CAUSES : 0);
}

function explanationOf(target: string, causes: readonly Cause[], since: BuildState | undefined): Explanation {
  const { at: started = 0, user, host } = since?.opened ?? {};
  return {
    target,
    causes: causes.slice(0, MOST_CAUSES),
    isCut: causes.length > MOST_CAUSES,
    since: since && { id: since.id, started, user, host },
  };
}

/** Follows differences between two builds back to where they began. */
class Comparison {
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

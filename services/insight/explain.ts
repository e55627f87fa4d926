import type { Stores } from "../../core/action-cache.ts";
import type { TargetFinished } from "../../core/builds.ts";
import type { Digest } from "../../core/digest.ts";
import type { Cause, Explanation } from "../../core/insight/answers.ts";
import type { BuildState } from "../../core/insight/build-state.ts";
import { getOrMake } from "../../core/maps.ts";
import { Comparison, keyOf, MOST_CAUSES } from "./comparison.ts";
import { readRecord, recordsOf } from "./records.ts";
import { Replay } from "./replay.ts";
import { whyNotKept } from "./wording.ts";

/** How many earlier builds with another key are compared for each step. */
const MOST_COMPARED = 4;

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

import type { TargetFinished } from "../../core/builds.ts";
import type { BuildComparison, ComparedRun, ComparedStep } from "../../core/insight/answers.ts";
import type { BuildState } from "../../core/insight/build-state.ts";
import { addTo } from "../../core/maps.ts";
import { shownStatusOf } from "../../core/report.ts";
import { Comparison, keyOf } from "./comparison.ts";
import type { Replay } from "./replay.ts";

const MOST_STEPS = 500;
const MOST_EXPLAINED = 100;
const MOST_CAUSES = 50;

/** Compares two builds step by step. Without both replays, it cannot say why inputs differ. */
export async function compareBuilds(
  [before, after]: readonly [BuildState, BuildState],
  [then, now]: readonly (Replay | undefined)[],
): Promise<Omit<BuildComparison, "before" | "after">> {
  const all = [...new Set([...after.finished.keys(), ...before.finished.keys()])].map((name) =>
    compareStep(name, before.finished.get(name), after.finished.get(name)),
  );
  const hasFailed = (run: ComparedRun | undefined): number => Number(run?.status === "failed");
  const rank = (step: ComparedStep): number =>
    2 * Number(hasFailed(step.after) > hasFailed(step.before)) +
    (hasFailed(step.before) | hasFailed(step.after));
  const change = (step: ComparedStep): number => Math.abs((step.after?.ms ?? 0) - (step.before?.ms ?? 0));
  const differing = all
    .filter(
      (step) =>
        step.hasSameInputs === false ||
        step.hasSameOutputs === false ||
        step.before?.status !== step.after?.status ||
        change(step) > 0,
    )
    .sort((a, b) => rank(b) - rank(a) || change(b) - change(a));
  const changed = differing.filter(({ hasSameInputs }) => hasSameInputs === false).slice(0, MOST_EXPLAINED);
  return {
    steps: differing.slice(0, MOST_STEPS),
    stepCounts: { differing: differing.length, same: all.length - differing.length },
    causes: then && now && (await causesOf(changed, then, now)),
  };
}

function compareStep(
  name: string,
  before: TargetFinished | undefined,
  after: TargetFinished | undefined,
): ComparedStep {
  const runOf = (step: TargetFinished): ComparedRun => ({
    status: step.cancelled ? "cancelled" : shownStatusOf(step),
    ms: step.status === "cached" ? 0 : step.ms,
    tests: step.report?.tests,
  });
  const sameIn = (part: (step: TargetFinished) => string | undefined | false): boolean | undefined => {
    const [old, present] = [before && part(before), after && part(after)];
    return old && present ? old === present : undefined;
  };
  return {
    name,
    before: before && runOf(before),
    after: after && runOf(after),
    hasSameInputs: sameIn((step) => step.status !== "skipped" && step.action && keyOf(step)),
    hasSameOutputs: sameIn(
      ({ failure, hidden, outputs }) => !failure && outputs && contentOf(hidden ?? outputs),
    ),
  };
}

/** A result from the cache may list its outputs, and their fields, in another order than a fresh one. */
function contentOf(outputs: NonNullable<TargetFinished["outputs"]>): string {
  const lines = outputs.map((one) => [
    one.path,
    one.kind === "file" ? one.digest : one.kind === "directory" ? one.tree : one.target,
  ]);
  return JSON.stringify(lines.sort());
}

async function causesOf(
  steps: readonly ComparedStep[],
  then: Replay,
  now: Replay,
): Promise<BuildComparison["causes"]> {
  await Promise.all([then.catchUp(), now.catchUp()]);
  const [comparison, reached] = [new Comparison(then, now), new Map<string, string[]>()];
  for (const { name } of steps)
    for (const { kind, target, text } of (await comparison.causesOf(name)) ?? [])
      addTo(reached, kind === "file" || kind === "output" ? text : `${target}: ${text}`, name);
  return [...reached].slice(0, MOST_CAUSES).map(([text, targets]) => ({ text, targets }));
}

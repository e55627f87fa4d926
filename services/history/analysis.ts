import type { BlobStore } from "../../core/backend.ts";
import type { TargetFinished } from "../../core/builds.ts";
import type { TestCase } from "../../core/insight/answers.ts";
import { shownStatusOf } from "../../core/report.ts";
import { Comparison, keyOf } from "../insight/comparison.ts";
import { outputsOf } from "../insight/outputs.ts";
import type { Replay } from "../insight/replay.ts";
import { readTests, reportsAmong } from "../insight/test-reports.ts";
import type { Finding } from "./entry.ts";

const MOST_STEPS = 200;

/** Finds a build's slow and flaky tests, and the files that made its steps run, by comparing it with an earlier build. */
export async function analyse(now: Replay, then: Replay | undefined): Promise<Finding[]> {
  const ran = [...now.buildState.finished.values()]
    .filter((step) => ["ran", "failed"].includes(shownStatusOf(step)))
    .sort((a, b) => b.ms - a.ms)
    .slice(0, MOST_STEPS);
  const comparison = then && new Comparison(then, now);
  const findings: Finding[] = [];
  const files = new Map<string, Finding>();
  for (const step of ran) {
    const { target, action, ms, forced } = step;
    const earlier = then?.finished(target);
    const tests = await testsRunBy(step, earlier, now.blobs);
    for (const test of tests) findings.push(["test", test.name, target, test.ms ?? 0]);
    const isComparable = action !== undefined && earlier?.action !== undefined;
    const isSame = isComparable && keyOf(earlier) === keyOf(step);
    // A step that selects its classes has reported the flaky ones by itself.
    if (!step.report?.classes) {
      const flaky = tests.flatMap(({ name, isFlaky }) => (isFlaky ? name : []));
      if (isSame && !step.volatile) flaky.push(...(await overturned(earlier, step, now.blobs)));
      for (const name of new Set(flaky)) findings.push(["flaky", name, target, 0]);
    }
    const causes = isComparable && !isSame && !forced ? await comparison?.causesOf(target) : [];
    const paths = new Set(causes?.flatMap(({ path }) => path ?? []));
    for (const path of paths) {
      const [, , first = target, sum = 0] = files.get(path) ?? [];
      files.set(path, ["file", path, first, sum + ms / paths.size]);
    }
  }
  return [...findings, ...files.values()];
}

/** A report that the earlier build has too is that of a class which came from the cache. */
async function testsRunBy(
  step: TargetFinished,
  earlier: TargetFinished | undefined,
  blobs: BlobStore,
): Promise<readonly TestCase[]> {
  const reports = reportsAmong((await outputsOf(step, blobs)) ?? []);
  const isSelected = reports.length > 0 && earlier && step.report?.classes?.cached.length;
  const old = new Set(
    reportsAmong((isSelected && (await outputsOf(earlier, blobs))) || []).map(({ digest }) => digest),
  );
  const fresh = reports.filter(({ digest }) => !old.has(digest));
  return (await readTests(fresh, blobs, (a, b) => (b.ms ?? 0) - (a.ms ?? 0))).tests;
}

/** The tests that failed in one of two runs on the same inputs, if the other run passed. */
async function overturned(one: TargetFinished, other: TargetFinished, blobs: BlobStore): Promise<string[]> {
  const failed = [one, other].find(({ failure }) => failure?.kind === "exit" || failure?.kind === "timeout");
  if (!failed || ![one, other].some(({ status }) => status === "ran" || status === "cached")) return [];
  const { tests } = await readTests(reportsAmong((await outputsOf(failed, blobs)) ?? []), blobs);
  const names = tests.flatMap(({ name, outcome }) => (outcome === "failed" ? name : []));
  return names.length > 0 ? names : [failed.target];
}

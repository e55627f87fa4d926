import * as fs from "node:fs";
import { join } from "node:path";
import type { JobContext, JobResult, JobRunner } from "../../step/job-context.ts";
import { PlanMismatch } from "../../step/plan-mismatch.ts";
import { jvmsFor, outerNameOf, shardOf, type TestOptions } from "./options.ts";
import { classesOf } from "./running/classes.ts";
import { couplingOf } from "./running/coupling.ts";
import { fork, type Forked } from "./running/fork.ts";
import { pathsOf } from "./running/paths.ts";
import { report } from "./running/report.ts";
import { saveShard } from "./running/shards.ts";
import { judgeSuite, type SuiteResult } from "./running/verdict.ts";
import { indexClassPath } from "./selection/class-path.ts";
import { Facts } from "./selection/facts.ts";
import { runPart } from "./selection/parts.ts";
import { Suite } from "./selection/suite.ts";

type Run = JobContext<TestOptions>;

/** Runs those of a module's test classes that have no result, or else all of them. */
export const runTests: JobRunner<TestOptions> = async (run) => {
  const { options, step } = run;
  await run.select((take) => {
    take.files(options.classes, ".class");
    for (const folder of options.unnamed) run.has(join(folder, "module-info.class"));
  });
  const classes = classesOf(run);
  if (
    classes.length > 0 &&
    options.unnamed.some((folder) => fs.existsSync(join(folder, "module-info.class")))
  )
    throw new PlanMismatch("a goal has made a module-info.class, so the tests belong on the module path");
  const { parts, cache } = step.host ?? {};
  if (!options.selection || !cache || classes.length === 0) return runTogether(run, classes);
  const index =
    options.selection.off ?? whyApart(run, classes) ?? (await couplingOf(run)) ?? (await indexClassPath(run));
  if (typeof index === "string") return runTogether(run, classes, index);

  const facts = new Facts(index);
  if (parts?.given !== undefined) return runPart(run, facts, parts);
  const outcome = await new Suite(run, facts, cache, classes, await pathsOf(run)).outcome();
  return outcome
    ? { ...judgeSuite(run, [{ ...outcome, hasClasses: true }]), classes: outcome.classes }
    : { code: 1 };
};

function whyApart({ options }: Run, classes: readonly string[]): string | undefined {
  const nested = options.jvm.isReused ? undefined : classes.find((name) => outerNameOf(name) !== name);
  return nested && `the nested class ${nested} has a JVM of its own`;
}

/** Runs the classes without results of their own, for the reason given. The client of release 0.1.0 may ask for one shard. */
async function runTogether(run: Run, classes: readonly string[], unselected?: string): Promise<JobResult> {
  const { shard, jvm } = run.options;
  const own = classes.filter((name) => !shard || shardOf(name, shard.count) === shard.index);
  const forks: Forked[] = [];
  for (const some of jvmsFor(own, jvm)) if (!run.step.signal.aborted) forks.push(await fork(run, some));
  if (run.step.signal.aborted) return { code: 1 };
  const runs = forks.flatMap((one) => one.runs);
  const { tests, failures, testsByClass, flaky } = await report(run, runs);
  const problems = forks.flatMap(({ problem }) => problem ?? []);
  const verdict: SuiteResult = { hasClasses: classes.length > 0, tests, failures, problems };
  if (shard) return saveShard(run, shard, verdict);
  const ran = [...testsByClass.keys()].filter(Boolean).map((name) => ({ name, reasons: [] }));
  return { ...judgeSuite(run, [verdict]), classes: { ran, cached: [], flaky, unselected } };
}

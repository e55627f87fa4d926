import * as fs from "node:fs";
import { join } from "node:path";
import { matchInTime } from "../../../core/matching.ts";
import type { JobContext, JobRunner } from "../../step/job-context.ts";
import { PlanMismatch } from "../../step/plan-mismatch.ts";
import { walk } from "../../step/walk.ts";
import { compileSelection, shardOf, type TestOptions } from "./options.ts";
import { fork, type Forked } from "./running/fork.ts";
import { report } from "./running/report.ts";
import { saveShard } from "./running/shards.ts";
import { judgeSuite, type SuiteResult } from "./running/verdict.ts";

/** Runs a module's tests, or one shard of them, in a JVM of their own. */
export const runTests: JobRunner<TestOptions> = async (run) => {
  const { options, step } = run;
  const { shard, policy } = options;
  await run.select((take) => {
    take.files(options.classes, ".class");
    for (const folder of options.unnamed) run.has(join(folder, "module-info.class"));
  });
  const selected = classesOf(run);
  const own = selected.filter((name) => !shard || shardOf(name, shard.count) === shard.index);
  const forks = own.length > 0 ? await runClasses(run, own) : [];
  if (step.signal.aborted) return { code: 1 };
  const { tests, failures } = await report(
    run,
    forks.flatMap(({ runs }) => runs),
  );
  const problems = forks.flatMap(({ problem }) => problem ?? []);
  const verdict: SuiteResult = { hasClasses: selected.length > 0, tests, failures, problems };
  return shard ? saveShard(run, shard, verdict) : judgeSuite(step, [verdict], policy);
};

/** Lists the selected test classes, sorted by name. Surefire's default, the file system's order, differs by machine. */
function classesOf(run: JobContext<TestOptions>): string[] {
  const { classes, patterns, isReversed } = run.options;
  const files = walk(classes, run, "follow").flatMap(({ name }) => (name.endsWith(".class") ? [name] : []));
  const names = matchInTime(() => files.filter(compileSelection(patterns)))
    .map((path) => path.slice(0, -".class".length).replaceAll("/", "."))
    .sort();
  return isReversed ? names.reverse() : names;
}

async function runClasses(run: JobContext<TestOptions>, classes: string[]): Promise<Forked[]> {
  const { options, step } = run;
  if (options.unnamed.some((folder) => fs.existsSync(join(folder, "module-info.class"))))
    throw new PlanMismatch("a goal has made a module-info.class, so the tests belong on the module path");
  const forks: Forked[] = [];
  for (const some of options.jvm.isReused ? [classes] : classes.map((name) => [name]))
    if (!step.signal.aborted) forks.push(await fork(run, some));
  return forks;
}

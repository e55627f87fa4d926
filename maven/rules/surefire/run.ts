import * as fs from "node:fs";
import { join } from "node:path";
import type { JobContext, JobRunner } from "../../step/job-context.ts";
import { PlanMismatch } from "../../step/plan-mismatch.ts";
import { shardOf, type TestOptions } from "./options.ts";
import { classesOf } from "./running/classes.ts";
import { fork, type Forked } from "./running/fork.ts";
import { report } from "./running/report.ts";
import { saveShard } from "./running/shards.ts";
import { judgeSuite, type SuiteResult } from "./running/verdict.ts";

/** Runs a module's tests, or one shard of them, in a JVM of their own. */
export const runTests: JobRunner<TestOptions> = async (run) => {
  const { options, step } = run;
  const { shard } = options;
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
  return shard ? saveShard(run, shard, verdict) : judgeSuite(run, [verdict]);
};

async function runClasses(run: JobContext<TestOptions>, classes: string[]): Promise<Forked[]> {
  const { options, step } = run;
  if (options.unnamed.some((folder) => fs.existsSync(join(folder, "module-info.class"))))
    throw new PlanMismatch("a goal has made a module-info.class, so the tests belong on the module path");
  const forks: Forked[] = [];
  for (const some of options.jvm.isReused ? [classes] : classes.map((name) => [name]))
    if (!step.signal.aborted) forks.push(await fork(run, some));
  return forks;
}

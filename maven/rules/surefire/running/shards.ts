import * as fs from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { StepError } from "../../../../core/failure.ts";
import { isPath } from "../../../../core/paths.ts";
import { readState, removeTree, statIfPresent } from "../../../../files/system.ts";
import type { JobContext, JobResult, JobRunner } from "../../../step/job-context.ts";
import { move } from "../../../step/layer.ts";
import type { GatherOptions, Shard, TestOptions } from "../options.ts";
import { jvmArguments } from "./command.ts";
import { isClean, judgeSuite, type SuiteResult } from "./verdict.ts";

/** What one shard leaves for the step that gathers the shards. */
interface ShardRecord extends SuiteResult {
  /** Where the shard's coverage files belong, from the root. Until then each lies beside this record, numbered. */
  readonly coverage: readonly string[];
}

/** Saves a shard's result. All shards write the same coverage files, so those are moved aside. Reports do not clash. */
export function saveShard(
  run: JobContext<TestOptions>,
  { folder, index }: Shard,
  verdict: SuiteResult,
): JobResult {
  const { root, guard } = run;
  const coverage = [...new Set(coverageFilesOf(run))]
    .map((file) => relative(root, file))
    .filter((path) => isPath(path) && statIfPresent(join(root, path))?.isFile());
  coverage.forEach((path, i) =>
    move(guard.write(join(root, path)), guard.write(join(folder, `${index}-${i}.exec`))),
  );
  guard.folder(folder);
  fs.writeFileSync(
    guard.write(join(folder, `${index}.json`)),
    JSON.stringify({ ...verdict, coverage } satisfies ShardRecord),
  );
  return { code: 0, volatile: !isClean(verdict) };
}

/** JaCoCo is told its file as an agent's option or, for classes that were instrumented beforehand, as a property. */
function coverageFilesOf(run: JobContext<TestOptions>): string[] {
  const { directory, properties } = run.options.jvm;
  const named = [
    ...jvmArguments(run).flatMap((word) => /[=,.]destfile=([^,]+)/.exec(word)?.[1] ?? []),
    ...properties.flatMap(([name, { text }]) => (name === "jacoco-agent.destfile" && text) || []),
  ];
  return [...named, "jacoco.exec"].map((path) => resolve(directory, path));
}

/** Merges the shards' results and coverage files, as if the suite had run in one step. */
export const gather: JobRunner<GatherOptions> = async (run) => {
  const { root, select, guard, options } = run;
  const { count, folder } = options;
  await select((take) => take.tree(folder));
  const records = Array.from({ length: count }, (_, index) => {
    const record = readState<ShardRecord>(guard.read(join(folder, `${index}.json`)));
    if (!record?.coverage.every(isPath))
      throw new StepError(`shard ${index + 1} of the tests left no result; set bygg.shards to 1`);
    return record;
  });
  await select((take) =>
    records.forEach(({ coverage }) => coverage.forEach((path) => take.tree(join(root, path)))),
  );
  records.forEach(({ coverage }, index) =>
    coverage.forEach((path, i) => {
      const file = guard.write(join(root, path));
      fs.mkdirSync(dirname(file), { recursive: true });
      fs.appendFileSync(file, fs.readFileSync(guard.read(join(folder, `${index}-${i}.exec`))));
    }),
  );
  await removeTree(guard.entry(folder));
  return judgeSuite(run, records);
};

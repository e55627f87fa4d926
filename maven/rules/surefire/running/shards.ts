import * as fs from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { StepError } from "../../../../core/failure.ts";
import type { GatherOptions, Shard, TestOptions } from "../options.ts";
import { isPath } from "../../../../core/paths.ts";
import { readState, removeTree, statIfPresent } from "../../../../files/system.ts";
import { move } from "../../../step/layer.ts";
import type { Result, Runner, Run } from "../../../step/run.ts";
import { jvmArguments } from "./command.ts";
import { conclude, isClean, type Verdict } from "./verdict.ts";

interface Left extends Verdict {
  /** Where its coverage files belong, from the root. Each lies beside this record, under its number. */
  readonly coverage: readonly string[];
}

/** Every shard writes the same coverage files, so each puts its own aside. Reports have names of their own. */
export function leaveForGathering(run: Run<TestOptions>, { folder, index }: Shard, verdict: Verdict): Result {
  const [root, yard] = [run.root, run.yard];
  const coverage = [...new Set(coverageFilesOf(run))]
    .map((file) => relative(root, file))
    .filter((path) => isPath(path) && statIfPresent(join(root, path))?.isFile());
  coverage.forEach((path, i) =>
    move(yard.write(join(root, path)), yard.write(join(folder, `${index}-${i}.exec`))),
  );
  yard.folder(folder);
  fs.writeFileSync(
    yard.write(join(folder, `${index}.json`)),
    JSON.stringify({ ...verdict, coverage } satisfies Left),
  );
  return { code: 0, volatile: !isClean(verdict) };
}

/** JaCoCo is told its file as an agent's option or, for classes that were instrumented beforehand, as a property. */
function coverageFilesOf(run: Run<TestOptions>): string[] {
  const { directory, properties } = run.options.jvm;
  const named = [
    ...jvmArguments(run).flatMap((word) => /[=,.]destfile=([^,]+)/.exec(word)?.[1] ?? []),
    ...properties.flatMap(([name, { text }]) => (name === "jacoco-agent.destfile" && text) || []),
  ];
  return [...named, "jacoco.exec"].map((path) => resolve(directory, path));
}

/** Ends a suite that ran in shards as if it had run in one step. */
export const gather: Runner<GatherOptions> = async ({
  step,
  root,
  select,
  yard,
  options: { count, folder, policy },
}) => {
  await select((take) => take.tree(folder));
  const lefts = Array.from({ length: count }, (_, index) => {
    const left = readState<Left>(yard.read(join(folder, `${index}.json`)));
    if (!left?.coverage.every(isPath))
      throw new StepError(`shard ${index + 1} of the tests left no result; set bygg.shards to 1`);
    return left;
  });
  await select((take) =>
    lefts.forEach(({ coverage }) => coverage.forEach((path) => take.tree(join(root, path)))),
  );
  lefts.forEach(({ coverage }, index) =>
    coverage.forEach((path, i) => {
      const file = yard.write(join(root, path));
      fs.mkdirSync(dirname(file), { recursive: true });
      fs.appendFileSync(file, fs.readFileSync(yard.read(join(folder, `${index}-${i}.exec`))));
    }),
  );
  await removeTree(yard.entry(folder));
  return conclude(step, lefts, policy);
};

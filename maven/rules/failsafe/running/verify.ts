import * as fs from "node:fs";
import { relative } from "node:path";
import { StepError } from "../../../../core/failure.ts";
import { statIfPresent } from "../../../../files/system.ts";
import type { JobContext, JobResult, JobRunner } from "../../../step/job-context.ts";
import type { VerifyOptions } from "../../surefire/options.ts";
import { flakinessOf } from "../../surefire/running/counts.ts";
import { CRASH_PREFIX, parseSummary, type Summary } from "./summary.ts";

export const runVerify: JobRunner<VerifyOptions> = async (run) => {
  const { summary, moreSummaries } = run.options;
  await run.select((take) => [summary, ...moreSummaries].forEach((path) => take.tree(path)));
  return verify(run, run.options, true);
};

/** Does the work of the goal `verify`. `isApart` says that the tests ran in another step, which has logged their failures. */
export function verify(run: JobContext<unknown>, options: VerifyOptions, isApart = false): JobResult {
  const { summary, moreSummaries, classes, policy } = options;
  const files = [...(statIfPresent(summary)?.isFile() ? [summary] : []), ...moreSummaries];
  const all = files.map((file) => summaryIn(file, run));
  const sum = (count: (one: Summary) => number): number => all.reduce((total, one) => total + count(one), 0);
  const fail = (reason: string | undefined, blamesTests: boolean): JobResult => {
    if (reason !== undefined) run.step.log(Buffer.from(`${reason}\n`));
    return { code: 1, blamesTests };
  };
  if (policy.ifNoTests !== undefined && !run.has(classes)) return fail(policy.ifNoTests, false);

  const failed = sum(({ errors, failures }) => errors + failures);
  const message = all.find((one) => one.message !== undefined)?.message;
  const isCut = message !== undefined || all.some(({ isLate }) => isLate);
  const flakiness = flakinessOf(
    sum(({ flakes }) => flakes),
    policy,
  );
  if (failed === 0 && !isCut && flakiness === undefined) {
    const isEmpty = all.length > 0 && sum(({ completed }) => completed) === 0;
    return isEmpty && policy.ifNoTests !== undefined ? fail(policy.ifNoTests, false) : { code: 0 };
  }
  if (message?.includes(CRASH_PREFIX) ? policy.ignoresCrashes : policy.ignoresFailures) return { code: 0 };
  const what =
    failed > 0
      ? `${failed} of the integration tests failed`
      : "the integration tests did not run to their end";
  return fail(flakiness ?? (isApart ? what : undefined), isApart || flakiness !== undefined);
}

function summaryIn(file: string, { guard, root }: JobContext<unknown>): Summary {
  const name = relative(root, file);
  const summary = statIfPresent(file)?.isFile() && parseSummary(fs.readFileSync(guard.read(file)), name);
  if (!summary)
    throw new StepError(`${name} is missing, or is no summary of Failsafe's; correct <summaryFiles>`);
  return summary;
}

import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Toolchain } from "../core/builds.ts";
import { Memo } from "../files/memo.ts";
import type { Checkout } from "./checkout.ts";
import type { WrittenOutput } from "./deliver/output-verifier.ts";
import type { Submission } from "./run-context.ts";
import type { LastBuild } from "./stored-results.ts";
import { hasToolchain } from "./toolchain.ts";

/*
 * Keys follow from the graph, the toolchain and what steps read of this machine. If those are as in the last successful
 * build of a request, and the outputs are untouched, the farm need not be asked. That does not hold once another
 * request has written an output which this one would delete. The memo's own file and the table of outputs count among the
 * build's facts, so that a shortcut ends with them.
 */

export function lastBuildMemo(submission: Submission): Memo<LastBuild> {
  const { plan, request, destination, choice, checkout, graph } = submission;
  const farms = [choice.remote?.url, choice.caller?.cache?.url];
  return new Memo({
    dir: memoFolderOf(checkout),
    name: [plan.requested, destination, request.affected !== undefined, farms],
    key: [graph, choice.caller?.machine?.values],
  });
}

/** Forgets the last build of every request, as a forced step may overturn a result that any of them rests on. */
export function forgetBuilds(checkout: Checkout): void {
  rmSync(memoFolderOf(checkout), { recursive: true, force: true });
}

function memoFolderOf({ dir }: Checkout): string {
  return join(dir, "settled");
}

export async function recallBuild(
  memo: Memo<LastBuild>,
  submission: Submission,
): Promise<LastBuild | undefined> {
  const { choice, checkout, check, reader } = submission;
  const known = await memo.recall(async ({ machine, toolchain, outputs, spared }) => {
    const seen = new Set(spared);
    if (possiblyStale(submission, outputs).some((path) => !seen.has(path))) return false;
    if (check?.holds(machine) === false) return (check.forget(), false);
    const checks = [hasToolchain(choice, toolchain, checkout.home), checkout.verifier.areIntact(outputs)];
    return (await Promise.all(checks)).every(Boolean);
  });
  if (known) reader.ownFile(memo.file);
  return known?.value;
}

/** Returns undefined if one of the build's steps must run every time. */
export function keepBuild(
  memo: Memo<LastBuild>,
  submission: Submission,
  toolchain: Toolchain,
  outputs: readonly WrittenOutput[],
): LastBuild | undefined {
  const { tracker, check, reader } = submission;
  const results = [...tracker.results.values()];
  if (results.some((result) => result.volatile)) return undefined;
  const targets = results.map(
    ({ target, worker, report }) => [target, worker ?? null, report?.tests] as const,
  );
  const spared = possiblyStale(submission, outputs);
  const build = { toolchain, targets, outputs, spared, machine: [...(check?.reads ?? [])] };
  memo.keep(build);
  reader.wrote(memo.file);
  return build;
}

/** The paths that other builds have written in the stages or for the targets of this one, beyond its own `outputs`. */
function possiblyStale(
  { plan, destination, checkout, reader }: Submission,
  outputs: readonly WrittenOutput[],
): string[] {
  const own = new Set(outputs.map(({ path }) => path));
  const stages = new Map(destination.assemblies?.map(({ module, stage }) => [module, stage]));
  const targets = new Set(plan.targets.map(({ name }) => name));
  reader.wrote(checkout.fileOf("made"));
  return [...checkout.read("made").values()]
    .filter(
      ({ path, target, attached, stage = Infinity }) =>
        !own.has(path) && (stage <= (stages.get(target) ?? -1) || (attached && targets.has(target))),
    )
    .map(({ path }) => path);
}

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
 * build of a request, and the outputs are untouched, the farm need not be asked. The memo's own file counts among the
 * build's facts, so that a shortcut ends with it.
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
  { choice, checkout, check, reader }: Submission,
): Promise<LastBuild | undefined> {
  const known = await memo.recall(async ({ machine, toolchain, outputs }) => {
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
  { tracker, check, reader }: Submission,
  toolchain: Toolchain,
  outputs: readonly WrittenOutput[],
): LastBuild | undefined {
  const results = [...tracker.results.values()];
  if (results.some((result) => result.volatile)) return undefined;
  const targets = results.map(
    ({ target, worker, report }) => [target, worker ?? null, report?.tests] as const,
  );
  const build = { toolchain, targets, outputs, machine: [...(check?.reads ?? [])] };
  memo.keep(build);
  reader.wrote(memo.file);
  return build;
}

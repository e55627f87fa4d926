import { randomUUID } from "node:crypto";
import { lstatSync } from "node:fs";
import { join } from "node:path";
import type { Checkout } from "../client/checkout.ts";
import type { PathVersions } from "../client/deliver/output-verifier.ts";
import { chooseFarm } from "../client/farm-choice.ts";
import type { Plan } from "../client/plan/plan.ts";
import { type LastBuild, resultsOf, type StoredResults } from "../client/stored-results.ts";
import { hasToolchain } from "../client/toolchain.ts";
import { FORMAT_VERSION } from "../core/backend.ts";
import { isVersion, processFacts } from "../files/facts.ts";
import type { InputRecorder } from "../files/input-recorder.ts";
import { Memo } from "../files/memo.ts";
import { createMarkerFile } from "../files/system.ts";
import type { BuildOptions } from "./options.ts";
import { Reporter } from "./terminal/reporter.ts";

/*
 * A shortcut is the memo of a whole command line. It lets the launcher answer a Maven build that has just succeeded, if
 * nothing has changed since. Loading the main program would take longer than all of these checks.
 */

interface Shortcut extends StoredResults {
  readonly options: Pick<BuildOptions, "farm" | "exec" | "json">;
  readonly notices: readonly string[];
  readonly outputs: PathVersions;
  readonly idleMark: string;
}

function memoIn(home: string): Memo<Shortcut> {
  const name = [processFacts(), process.argv.slice(2)];
  return new Memo({ dir: join(home, FORMAT_VERSION, "shortcuts"), name, kept: 64 });
}

/** Reports the build and returns its exit status, if there is nothing to do. */
export async function takeShortcut(home: string): Promise<number | undefined> {
  const known = await memoIn(home).recall(
    ({ outputs, options, toolchain }) =>
      outputs.every(([path, version]) => isVersion(lstatSync(path), version)) &&
      hasToolchain(chooseFarm(options), toolchain, home),
  );
  if (!known) return undefined;
  const { options, notices, idleMark } = known.value;
  createMarkerFile(idleMark);
  const reporter = new Reporter(options.json ?? false);
  for (const message of notices) reporter.render({ type: "notice", message });
  return reporter.end({ id: randomUUID(), status: "ok", steps: resultsOf(known.value) });
}

/** Leaves a shortcut after a successful build, if the same command would do nothing again but look at files. */
export async function leaveShortcut(
  reader: InputRecorder,
  built: { plan: Plan; checkout: Checkout; options: BuildOptions; notices: readonly string[] },
  { outputs: written, toolchain, targets }: LastBuild,
): Promise<void> {
  const { plan, checkout, options, notices } = built;
  // What is affected changes with git's state, which no fact records. A watcher must be told what the plan reads.
  if (!plan.assemblies || options.affected !== undefined || options.watch) return;
  // The launcher knows only one way to report.
  if (options.asMaven ?? options.logFile ?? options.color) return;
  // Once the outputs are verified here, no later build needs to read them.
  const outputs = await checkout.verifier.versionsOf(written);
  const actsHere = plan.next || plan.cleans?.length || plan.targets.some(({ step }) => step?.local);
  // Whether an undeclared output has become a source depends on git, which no fact records.
  const hasUndeclared = checkout.attachedOutputs().length > 0;
  if (!outputs || actsHere || hasUndeclared || options.force || options.allTests) return;
  reader.relist();
  reader.variablesLike(/^BYGG_/);
  const [facts, { farm, exec, json }, { idleMark }] = [reader.facts(), options, checkout];
  const shortcut = { options: { farm, exec, json }, notices, outputs, toolchain, targets, idleMark };
  if (facts) memoIn(checkout.home).keep(shortcut, facts);
}

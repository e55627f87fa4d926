import { randomUUID } from "node:crypto";
import { lstatSync } from "node:fs";
import { join } from "node:path";
import { FORMAT_VERSION } from "../core/backend.ts";
import { circumstances, type Facts, isVersion, markOf, stillHold } from "../files/facts.ts";
import { buildInfo } from "../files/install.ts";
import { keepNewest, createMarkerFile, readState, writeAtomically } from "../files/system.ts";
import type { ClientOptions } from "./options.ts";
import { Reporter } from "./terminal/reporter.ts";
import { chooseFarm } from "../client/farm-choice.ts";
import { type Ended, resultsOf } from "../client/ended.ts";
import type { PathVersions } from "../client/deliver/output-verifier.ts";
import { hasToolchain } from "../client/toolchain.ts";

/*
 * A shortcut lets the launcher answer a command line that has just succeeded, if nothing has changed since. Loading the
 * main program would take longer than all of these checks.
 */

export interface Shortcut {
  readonly options: Pick<ClientOptions, "farm" | "exec" | "json">;
  readonly notices: readonly string[];
  /** All that the build's graph was made from. */
  readonly facts: Facts;
  readonly outputs: PathVersions;
  readonly ended: Ended;
  readonly idleMark: string;
}

const SHORTCUTS_KEPT = 64;

function fileOf(home: string): string {
  const name = markOf([buildInfo().code, circumstances(), process.argv.slice(2)]);
  return join(home, FORMAT_VERSION, "shortcuts", name);
}

export function leaveShortcut(home: string, shortcut: Shortcut): void {
  writeAtomically(fileOf(home), JSON.stringify(shortcut));
  keepNewest(join(fileOf(home), ".."), SHORTCUTS_KEPT);
}

/** Reports the build and returns its exit status, if there is nothing to do. */
export async function takeShortcut(home: string): Promise<number | undefined> {
  const shortcut = readState<Shortcut>(fileOf(home));
  if (!shortcut || !stillHold(shortcut.facts) || !areUntouched(shortcut.outputs)) return undefined;
  const { options, notices, ended } = shortcut;
  if (!(await hasToolchain(chooseFarm(options), ended.toolchain, home))) return undefined;

  createMarkerFile(shortcut.idleMark);
  const reporter = new Reporter(options.json ?? false);
  for (const message of notices) reporter.render({ type: "notice", message });
  return reporter.end({ id: randomUUID(), status: "ok", steps: resultsOf(ended) });
}

function areUntouched(outputs: PathVersions): boolean {
  try {
    return outputs.every((entry) => isVersion(lstatSync(entry[0]), entry[1]));
  } catch {
    return false;
  }
}

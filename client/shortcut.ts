import { randomUUID } from "node:crypto";
import { lstatSync } from "node:fs";
import { join } from "node:path";
import { FORMAT_VERSION } from "../core/backend.ts";
import { circumstances, type Facts, isVersion, markOf, stillHold } from "../files/facts.ts";
import { buildInfo } from "../files/install.ts";
import { keepNewest, leaveMark, readState, writeAtomically } from "../files/system.ts";
import type { ClientOptions } from "../cli/options.ts";
import { Reporter } from "../cli/terminal/reporter.ts";
import { chooseFarm } from "./choice.ts";
import { type Ended, resultsOf } from "./ended.ts";
import type { Entries } from "./deliver/seals.ts";
import { hasToolchain } from "./survey.ts";

/*
 * What lets a command line that has just succeeded be answered again before the program proper is loaded, which
 * would take longer than all of these checks.
 */

export interface Shortcut {
  readonly options: Pick<ClientOptions, "farm" | "exec" | "json">;
  readonly notices: readonly string[];
  /** All that the build's graph was made from. */
  readonly facts: Facts;
  readonly outputs: Entries;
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

  leaveMark(shortcut.idleMark);
  const reporter = new Reporter(randomUUID(), options.json ?? false);
  for (const notice of notices) reporter.notice(notice);
  for (const result of resultsOf(ended)) reporter.finished(result);
  return reporter.end("ok");
}

function areUntouched(outputs: Entries): boolean {
  try {
    return outputs.every((entry) => isVersion(lstatSync(entry[0]), entry[1]));
  } catch {
    return false;
  }
}

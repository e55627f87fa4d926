import { once } from "node:events";
import { resolve } from "node:path";
import { messageOf } from "../../core/errors.ts";
import type { Footprint, Plan } from "../../client/plan/plan.ts";

/* Between `--watch` and the process that it starts for each build, which has the same command line. */

export const WATCHED_VARIABLE = "BYGG_WATCHED";

export interface Report {
  readonly footprint: Footprint;
  readonly hasLocalSteps: boolean;
}

/** Where to look for the repair, should the build not get as far as a report. */
export interface Hint {
  readonly root?: string;
  readonly file?: string;
  /** Present if real Maven runs the build: those that are known of the folders that it writes. */
  readonly buildFolders?: readonly string[];
}

export const isWatched = process.env[WATCHED_VARIABLE] === String(process.ppid) && process.connected === true;

export function hintToWatcher(hint: Hint): void {
  if (isWatched && process.connected) process.send?.(hint, () => {});
}

/** An error in a build file, an import or a POM starts with its place. */
export function hintAt(error: unknown): Hint {
  const [, file] = /^(.+?)(:\d+)*: /.exec(messageOf(error)) ?? [];
  return { file: file && resolve(file) };
}

/** Resolves once the plan's files are being watched, so that no edit falls between reading and watching them. */
export async function tellWatcher(plan: Plan): Promise<void> {
  const report: Report = {
    footprint: await plan.footprint(),
    hasLocalSteps: plan.targets.some(({ step }) => step?.local),
  };
  if (!process.connected) return;
  const answered = Promise.race([once(process, "message"), once(process, "disconnect")]);
  process.send?.(report, () => {});
  await answered;
}

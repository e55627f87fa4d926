import { once } from "node:events";
import { resolve } from "node:path";
import type { Footprint, Plan } from "../../client/plan/plan.ts";
import { messageOf } from "../../core/errors.ts";

/* The messages between `--watch` and the process that it starts, with the same command line, for each build. */

export const WATCHED_VARIABLE = "BYGG_WATCHED";

export interface PlanReport {
  readonly footprint: Footprint;
  readonly hasLocalSteps: boolean;
}

/** What to watch if the build ends before it has sent a PlanReport. */
export interface WatchHint {
  readonly root?: string;
  readonly file?: string;
  /** Present if real Maven runs the build: the folders that it writes, as far as they are known. */
  readonly buildFolders?: readonly string[];
}

export const isWatched = process.env[WATCHED_VARIABLE] === String(process.ppid) && process.connected === true;

export function hintToWatcher(hint: WatchHint): void {
  if (isWatched && process.connected) process.send?.(hint, () => {});
}

/** An error in a build file, an import or a POM starts with its place. */
export function hintAt(error: unknown): WatchHint {
  const [, file] = /^(.+?)(:\d+)*: /.exec(messageOf(error)) ?? [];
  return { file: file && resolve(file) };
}

/**
 * Resolves once the plan's files are being watched, so that no edit is missed. Later plans of the build do the same.
 */
export async function watched(plan: Plan): Promise<Plan> {
  const report: PlanReport = {
    footprint: await plan.footprint(),
    hasLocalSteps: plan.targets.some(({ step }) => step?.local),
  };
  if (process.connected) {
    const answered = Promise.race([once(process, "message"), once(process, "disconnect")]);
    process.send?.(report, () => {});
    await answered;
  }
  const { next } = plan;
  return { ...plan, next: next && (async () => watched(await next())) };
}

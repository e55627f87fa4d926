import { Declined } from "../lifecycle/expressions.ts";
import { compareVersions } from "../version.ts";
import { DEFAULT_EXCLUDES } from "./patterns.ts";
import type { GoalExecution } from "./planning.ts";

/** Declines a plugin that is older or newer than those that the rule has been compared with. */
export function requireVersion({ goal }: GoalExecution, from: string, below: string): void {
  const { version } = goal.gav;
  if (compareVersions(version, from) < 0 || compareVersions(version, below) >= 0)
    throw new Declined(`the native rule follows its plugin from ${from} up to ${below}`);
}

export function isAtLeast({ goal }: GoalExecution, version: string): boolean {
  return compareVersions(goal.gav.version, version) >= 0;
}

/**
 * The versions of a plugin that test/long compares, each with the files that it excludes beyond DEFAULT_EXCLUDES. Even
 * a patch release may bring a library with other default excludes, so no range of versions is trusted.
 */
export type Versions = Readonly<Record<string, readonly string[]>>;

/** Declines a version that has not been compared. */
export function defaultExcludesOf({ goal, parameters }: GoalExecution, versions: Versions): string[] {
  const { version } = goal.gav;
  const more = Object.hasOwn(versions, version) ? versions[version] : undefined;
  if (!more)
    throw new Declined(`the native rule has not been compared with version ${version} of its plugin`);
  const all = [...DEFAULT_EXCLUDES, ...more.map((name) => `**/${name}`)];
  return parameters.flag("addDefaultExcludes", true) ? all : [];
}

import { DEFAULT_EXCLUDES } from "./patterns.ts";
import { Declined } from "../lifecycle/expressions.ts";
import type { Execution } from "./planning.ts";

/*
 * The versions of the resources and jar plugins that test/long compares. Even a patch release may bring a
 * library with other default excludes, so no range is trusted. Each has what it leaves out beyond the usual.
 */
export type Versions = Readonly<Record<string, readonly string[]>>;

const ALL = [".gitignore", ".gitattributes", ".hgignore"];
const GIT = [".gitignore", ".gitattributes"];
const IGNORE = [".gitignore"];

export const RESOURCES_VERSIONS: Versions = {
  "2.6": [],
  "2.7": GIT,
  "3.0.0": ALL,
  "3.0.1": ALL,
  "3.0.2": ALL,
  "3.1.0": ALL,
  "3.2.0": GIT,
  "3.3.0": ALL,
  "3.3.1": [],
  "3.4.0": IGNORE,
  "3.5.0": [],
};

export const JAR_VERSIONS: Versions = {
  "2.5": GIT,
  "2.6": GIT,
  "3.0.2": ALL,
  "3.1.0": ALL,
  "3.1.1": ALL,
  "3.1.2": ALL,
  "3.2.0": ALL,
  "3.2.2": [],
  "3.3.0": [],
  "3.4.0": [],
  "3.4.1": IGNORE,
  "3.4.2": IGNORE,
  "3.5.0": IGNORE,
  "3.5.1": IGNORE,
};

/** Declines a version that has not been compared. */
export function defaultExcludesOf({ goal, parameters }: Execution, versions: Versions): string[] {
  const { version } = goal.gav;
  const more = Object.hasOwn(versions, version) ? versions[version] : undefined;
  if (!more)
    throw new Declined(`the native rule has not been compared with version ${version} of its plugin`);
  const all = [...DEFAULT_EXCLUDES, ...more.map((name) => `**/${name}`)];
  return parameters.flag("addDefaultExcludes", true) ? all : [];
}

import { compileExclusions, compileFilter, compileGlob, type Filter } from "../core/filter.ts";
import { below, segments } from "../core/paths.ts";

/** Describes files that a target reads from the project, before the disk has been searched for them. */
export interface FileSelection {
  /** A path or a scanned folder must exist; a glob may match nothing. */
  readonly kind: "path" | "scan" | "glob";
  readonly filter: Filter;
  /** Where the filter's base is put in the step's view. */
  readonly at: string;
  /** The root that no link may leave. */
  readonly root: string;
}

export interface Matcher {
  takes(path: string): boolean;
  /** Whether anything inside this folder could be taken. */
  reachesInto(dir: string): boolean;
  /** Whether the filter can match at any depth. */
  readonly recursive: boolean;
}

export function matcherOf(filter: Filter): Matcher {
  const excluded = compileExclusions(filter.exclude);
  const levels = levelsOf(filter);
  return {
    takes: compileFilter(filter),
    recursive: levels.includes("any"),
    reachesInto(dir) {
      if (excluded(dir)) return false;
      for (const [i, name] of segments(below(filter.base, dir)).entries()) {
        const level = levels[i];
        if (level === "any") return true;
        if (i === levels.length - 1 || !level?.(name)) return false;
      }
      return true;
    },
  };
}

/** Returns a test of the name at each level below the base, or "any" where the pattern may span levels. */
function levelsOf({ base, glob }: Filter): ("any" | ((name: string) => boolean))[] {
  if (glob === undefined) return ["any"];
  const parts = glob.split("/").slice(segments(base).length);
  const spansLevels = (part: string): boolean =>
    part.includes("**") || part.split(/[{([]/).length !== part.split(/[})\]]/).length;
  return parts.map((part) => (part === "" || spansLevels(part) ? "any" : compileGlob(part)));
}

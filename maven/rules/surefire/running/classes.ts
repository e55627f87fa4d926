import { matchInTime } from "../../../../core/matching.ts";
import type { JobContext } from "../../../step/job-context.ts";
import { walk } from "../../../step/walk.ts";
import { compileSelection, type TestOptions } from "../options.ts";

/** Lists the selected test classes, sorted by name. Surefire's default, the file system's order, differs by machine. */
export function classesOf(run: JobContext<TestOptions>): string[] {
  const { classes, patterns, isReversed } = run.options;
  const files = walk(classes, run, "follow").flatMap(({ name }) => (name.endsWith(".class") ? [name] : []));
  const names = matchInTime(() => files.filter(compileSelection(patterns)))
    .map((path) => path.slice(0, -".class".length).replaceAll("/", "."))
    .sort();
  return isReversed ? names.reverse() : names;
}

import * as fs from "node:fs";
import { join } from "node:path";
import type { Digest } from "../../../../core/digest.ts";
import { matchInTime } from "../../../../core/matching.ts";
import { below, compareBytes, isWithin, joinPath } from "../../../../core/paths.ts";
import { leavesOf, nodeAt } from "../../../../core/tree.ts";
import type { JobContext } from "../../../step/job-context.ts";
import { walk, type WalkEntry } from "../../../step/walk.ts";
import { compilePatterns, DEFAULT_EXCLUDES } from "../../patterns.ts";
import type { CompileJobOptions } from "../options.ts";

/** Returns each staged source file with its path from its source root, in the order in which javac gets them. */
export function stagedSources(
  roots: readonly string[],
  run: JobContext<CompileJobOptions>,
): [file: string, name: string][] {
  const { onlyStale, output } = run.options;
  const chosen = (all: WalkEntry[]): WalkEntry[] => {
    const isChosen = compilePatterns(run.options, DEFAULT_EXCLUDES);
    return all.filter(({ name, kind }) => kind === "file" && name.endsWith(".java") && isChosen(name));
  };
  const found = roots.flatMap((root) => {
    const all = walk(root, run, "follow");
    return matchInTime(() => chosen(all))
      .map(({ name }) => name)
      .filter((name) => !onlyStale || !fs.existsSync(join(output, name.replace(/java$/, "class"))))
      .sort(compareBytes)
      .map((name) => [join(root, name), name] as const);
  });
  return [...new Map(found)];
}

/**
 * The same sources without staging them, by their paths in the project. Undefined if there are links, or files that the
 * POM leaves out, since javac may still find those by itself.
 */
export function offeredSources(
  roots: readonly string[],
  { root, options, step }: JobContext<CompileJobOptions>,
): Map<string, Digest> | undefined {
  const sources = new Map<string, Digest>();
  for (const folder of roots) {
    if (!isWithin(folder, root)) return undefined;
    const top = below(root, folder);
    const node = nodeAt(step.reads.offer.tree, top);
    // A link may lead here, or a target of a build file may have given the folder.
    if (!node && fs.existsSync(folder)) return undefined;
    const leaves = node ? leavesOf(node) : [];
    const java = leaves
      .filter(({ path }) => path.endsWith(".java"))
      .sort((a, b) => compareBytes(a.path, b.path));
    const isChosen = compilePatterns(options, DEFAULT_EXCLUDES);
    if (
      leaves.some((leaf) => leaf.node.kind !== "file") ||
      !matchInTime(() => java.every(({ path }) => isChosen(path)))
    )
      return undefined;
    for (const { path, node: file } of java)
      if (file.kind === "file") sources.set(joinPath(top, path), file.digest);
  }
  return sources;
}

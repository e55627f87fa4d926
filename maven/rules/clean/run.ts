import { matchInTime } from "../../../core/matching.ts";
import { withheldKindOf } from "../../../core/offer/offer.ts";
import { visibleNamesIn } from "../../../core/offer/reads.ts";
import { joinPath } from "../../../core/paths.ts";
import type { TreeNode } from "../../../core/tree.ts";
import type { ReadLog } from "../../../workers/observe/read-log.ts";
import type { JobRunner } from "../../step/job-context.ts";
import { compilePatterns } from "../patterns.ts";
import { mayHoldResources } from "../resources/options.ts";
import type { CleanOptions, Fileset } from "./options.ts";

/** Removes from later steps' offers what the clean plugin would delete. It needs only names, so nothing is staged. */
export const hideCleaned: JobRunner<CleanOptions> = async ({ step, options, select }) => {
  const removed: string[] = [];
  await select((take) => {
    for (const fileset of options.filesets) {
      const { at = "", node } = take.find(fileset.directory) ?? {};
      step.reads.add(`kind ${at}`);
      if (node) removed.push(...matchInTime(() => deletedBy(fileset, at, node, step.reads)));
    }
  });
  return { code: 0, removed };
};

/** Returns the highest paths that are deleted. A folder is deleted if it matches and nothing is left in it. */
function deletedBy(fileset: Fileset, top: string, tree: TreeNode, reads: ReadLog): string[] {
  const [matches, mayHold] = [compilePatterns(fileset), mayHoldResources(fileset, [])];
  // No pattern can spell a NUL, so one that matches these names matches everything in the folder.
  const takesAllIn = (name: string): boolean => ["\0", "\0/\0"].every((any) => matches(joinPath(name, any)));
  const visit = (name: string, node: TreeNode): string[] => {
    const path = name === "" ? top : joinPath(top, name);
    const whole = name === "" || matches(name) ? [path] : [];
    reads.add(`kind ${path}`);
    const isHidden = withheldKindOf(node) === "folder";
    if (node.kind !== "directory" && !isHidden) return whole;
    if (takesAllIn(name) && (isHidden || fileset.excludes.length === 0)) return [path];
    if (node.kind !== "directory" || (name !== "" && !mayHold(name) && whole.length === 0)) return [];
    reads.add(`content ${path}`);
    const names = visibleNamesIn(node, path);
    const below = names.flatMap((child) => visit(joinPath(name, child), node.entries.get(child) as TreeNode));
    const gone = new Set(below);
    return matches(name) && names.every((child) => gone.has(joinPath(path, child))) ? [path] : below;
  };
  return visit("", tree);
}

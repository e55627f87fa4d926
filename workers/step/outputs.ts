import * as fs from "node:fs";
import { codeOf } from "../../core/errors.ts";
import { StepError } from "../../core/failure.ts";
import { MAX_TREE_ENTRIES, type TreeNode } from "../../core/tree.ts";
import type { Contents } from "../../files/transfer.ts";
import { readNode } from "../../files/trees.ts";
import { tooMuchOutput } from "../sandbox/limits.ts";
import type { PathGuard } from "./path-guard.ts";

export interface OutputLimits {
  readonly guard: PathGuard;
  readonly maxBytes?: number;
  readonly keepsModes?: boolean;
}

/** Reads one step's outputs, within its limits, and adds their files to `contents`. */
export function outputReader(
  { guard, maxBytes = Infinity, keepsModes }: OutputLimits,
  contents: Contents,
): (path: string) => Promise<TreeNode | undefined> {
  let [entries, bytes] = [0, 0];
  const see = (_: string, stats: fs.Stats): void => {
    if (++entries > MAX_TREE_ENTRIES)
      throw new StepError(`its outputs hold more than ${MAX_TREE_ENTRIES} files; pack them`);
    if (stats.isFile() && (bytes += stats.size) > maxBytes) throw new StepError(tooMuchOutput(maxBytes));
  };
  const hash: Parameters<typeof readNode>[1] = async (file) => {
    const digest = await guard.hash(file);
    contents.set(digest, file);
    return digest;
  };
  return (path) =>
    readNode(path, hash, { onEntry: see, keepsModes }).catch((error: unknown) => {
      if (codeOf(error) !== "ENAMETOOLONG") throw error;
      throw new StepError(
        `its output ${path} holds a path that is longer than the system takes; shorten it, or pack the folder`,
      );
    });
}

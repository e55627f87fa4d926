import type { BlobStore } from "../../core/backend.ts";
import { readOutputs } from "../../core/blobs.ts";
import type { TargetFinished } from "../../core/builds.ts";
import { lostBlobsIn } from "../../core/errors.ts";
import { type FileNode, leavesOf, type NodeAtPath, type SymlinkNode } from "../../core/tree.ts";

export type Leaf = NodeAtPath<FileNode | SymlinkNode>;

/** The files and links that a step left. Undefined if it left none, or their listing has been evicted. */
export async function outputsOf(
  { outputs, hidden }: TargetFinished,
  blobs: BlobStore,
): Promise<Leaf[] | undefined> {
  const left = hidden ?? outputs;
  try {
    return left && (await readOutputs(blobs, left)).flatMap(({ node, path }) => leavesOf(node, path));
  } catch (error) {
    if (lostBlobsIn(error)) return undefined;
    throw error;
  }
}

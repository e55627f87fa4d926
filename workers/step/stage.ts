import * as fs from "node:fs";
import { join } from "node:path";
import type { BlobStore } from "../../core/backend.ts";
import { CorruptBlobError } from "../../core/errors.ts";
import type { DirectoryNode } from "../../core/tree.ts";
import { removeTree } from "../../files/system.ts";
import { fillFolder } from "../../files/trees.ts";

/** Writes inputs into a folder that has none of their names yet. They are copied, as a command could alter a link. */
export function stage(blobs: BlobStore, dir: string, inputs: DirectoryNode): Promise<void> {
  return untilUncorrupted(
    () => fillFolder(blobs, dir, inputs),
    async () => {
      for (const name of fs.readdirSync(dir)) if (inputs.entries.has(name)) await removeTree(join(dir, name));
    },
  );
}

/** Retries a write once for each corrupt blob. The cache drops such a blob, so the next try fetches a fresh copy. */
export async function untilUncorrupted(write: () => Promise<void>, undo: () => Promise<void>): Promise<void> {
  for (const dropped = new Set<string>(); ;) {
    try {
      return await write();
    } catch (error) {
      if (!(error instanceof CorruptBlobError) || dropped.has(error.digest)) throw error;
      dropped.add(error.digest);
      await undo();
    }
  }
}

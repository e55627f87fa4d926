import { readdirSync } from "node:fs";
import { join } from "node:path";
import type { BlobStore } from "../../core/backend.ts";
import { CorruptBlobError } from "../../core/errors.ts";
import type { DirectoryNode } from "../../core/tree.ts";
import { removeTree } from "../../files/system.ts";
import { fillFolder } from "../../files/trees.ts";

/** Writes a step's inputs into a folder that holds none of their names. */
export async function stage(blobs: BlobStore, dir: string, inputs: DirectoryNode): Promise<void> {
  for (const dropped = new Set<string>(); ;) {
    try {
      return await fillFolder(blobs, dir, inputs);
    } catch (error) {
      // A large blob proves corrupt only at its end. The cache has dropped it, so the next try fetches it.
      if (!(error instanceof CorruptBlobError) || dropped.has(error.digest)) throw error;
      dropped.add(error.digest);
      for (const name of readdirSync(dir)) if (inputs.entries.has(name)) await removeTree(join(dir, name));
    }
  }
}

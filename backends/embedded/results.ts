import { existsSync, readFileSync, unlinkSync } from "node:fs";
import type { ResultStore } from "../../core/backend.ts";
import { type Digest, sha256 } from "../../core/digest.ts";
import { pathByDigest } from "../../files/blob-folder.ts";
import { ifPresent, recordFileUse, writeAtomically, yieldToEventLoop } from "../../files/system.ts";

const CHECKSUM_LENGTH = 64;

/** Each file is a checksum and then the result: one cut short by a power failure could still decode. */
export class ResultFolder implements ResultStore {
  constructor(private readonly dir: string) {}

  async get(actions: readonly Digest[]): Promise<(Uint8Array | undefined)[]> {
    const found: (Uint8Array | undefined)[] = [];
    for (const action of actions) {
      const path = pathByDigest(this.dir, action);
      const stored = recordFileUse(path) && ifPresent(() => readFileSync(path));
      const result = stored?.subarray(CHECKSUM_LENGTH);
      found.push(
        result && stored?.toString("latin1", 0, CHECKSUM_LENGTH) === sha256(result) ? result : undefined,
      );
      await yieldToEventLoop();
    }
    return found;
  }

  async put(action: Digest, result: Uint8Array): Promise<void> {
    const path = pathByDigest(this.dir, action);
    // Renaming over a file makes ext4 write the new one out at once, which takes longer than a small step.
    if (existsSync(path)) ifPresent(() => unlinkSync(path));
    writeAtomically(path, Buffer.concat([Buffer.from(sha256(result)), result]));
  }
}

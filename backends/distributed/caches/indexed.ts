import type { ResultStore } from "../../../core/backend.ts";
import type { Digest } from "../../../core/digest.ts";
import { OutageError } from "../../../core/errors.ts";
import type { Blobs } from "../s3/blobs.ts";
import type { Results } from "../s3/results.ts";
import type { BucketIndex } from "./bucket-index.ts";
import type { OnVanished } from "./copies.ts";

/** A tenant's names in the index, which all tenants share. */
export type NamesOf = (digests: readonly Digest[]) => string[];

/**
 * Takes a blob that the index lists for present, and records each use for eviction. Asking about a blob is a use, as
 * the caller is about to rely on it. A write always reaches `inner`, so writing a blob again repairs it.
 */
export function indexedBlobs(
  inner: Blobs,
  index: BucketIndex,
  namesOf: NamesOf,
  onVanished: OnVanished,
): Blobs {
  const listed = index.uses.cas;
  async function findMissing(digests: readonly Digest[]): Promise<Digest[]> {
    if (digests.length === 0) return [];
    const names = namesOf(digests);
    listed.touch(names);
    const [hasWaited, uses] = await Promise.all([
      index.evicting.waitOut(names),
      index.askChecked(() => listed.lastUses(names)),
    ]);
    if (hasWaited) return findMissing(digests);
    const unlisted = digests.filter((_, i) => uses[i] === undefined);
    return listPresent(unlisted, await inner.findMissing(unlisted));
  }
  async function findLost(digests: readonly Digest[]): Promise<Digest[]> {
    listed.touch(namesOf(digests));
    await index.evicting.waitOut(namesOf(digests));
    const lost = await listPresent(digests, await inner.findLost(digests));
    await noteAbsent(lost);
    return lost;
  }
  async function listPresent(asked: readonly Digest[], missing: Digest[]): Promise<Digest[]> {
    const absent = new Set(missing);
    await listed.add(namesOf(asked.filter((digest) => !absent.has(digest))));
    return missing;
  }
  async function noteAbsent(digests: readonly Digest[]): Promise<void> {
    const uses = await listed.lastUses(namesOf(digests));
    const vanished = digests[uses.findIndex((use) => use !== undefined)];
    if (vanished) await onVanished(vanished);
  }
  /** An eviction that was under way may have deleted a blob that S3 has just taken. */
  async function noteWritten(digests: readonly Digest[]): Promise<void> {
    const names = namesOf(digests);
    const [hasWaited] = await Promise.all([index.evicting.waitOut(names), listed.add(names)]);
    if (hasWaited && (await findLost(digests)).length > 0)
      throw new OutageError("a blob was evicted just as it was written again; write it once more");
  }
  return {
    ...inner,
    findMissing,
    findLost,
    async read(digests) {
      const found = await inner.read(digests);
      listed.touch(namesOf(digests));
      await noteAbsent(digests.filter((_, i) => !found[i]));
      return found;
    },
    async readStream(digest) {
      const chunks = await inner.readStream(digest);
      if (chunks) listed.touch(namesOf([digest]));
      else await noteAbsent([digest]);
      return chunks;
    },
    write: (blobs) => inner.write(blobs).then(() => noteWritten(blobs.map(({ digest }) => digest))),
    writeStream: (digest, chunks) => inner.writeStream(digest, chunks).then(() => noteWritten([digest])),
  };
}

/** Records each use of a result for eviction. */
export function indexedResults(inner: Results, { uses }: BucketIndex, namesOf: NamesOf): ResultStore {
  return {
    async get(actions) {
      const found = await inner.get(actions);
      uses.ac.touch(namesOf(actions.filter((_, i) => found[i])));
      return found;
    },
    async put(action, result, fence) {
      if (await inner.put(action, result, fence)) uses.ac.touch(namesOf([action]));
    },
  };
}

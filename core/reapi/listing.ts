import type { BlobStore } from "../backend.ts";
import { batchesOf } from "../blobs.ts";
import { type Digest, sizeOf } from "../digest.ts";
import { UsageError } from "../errors.ts";
import { isName } from "../paths.ts";
import { checkMessageSize, decoding, quoted } from "./foreign.ts";
import { MessageReader } from "./wire.ts";

/** What one of a client's Directory messages refers to. */
export interface DirectoryListing {
  readonly bytes: Uint8Array;
  readonly files: readonly Digest[];
  readonly directories: ReadonlyMap<string, Digest>;
  readonly entries: number;
}

const MAX_NAME_BYTES = 255;
const MAX_TREE_BYTES = 256 << 20;

export function decodeListing(digest: Digest, bytes: Uint8Array): DirectoryListing {
  return decoding(`the Directory ${digest}`, () => {
    const message = new MessageReader(bytes);
    if (!message.hasOnly(1, 2, 3, 5)) throw new UsageError("it has fields that no Directory has");
    const names = new Set<string>();
    const nameOf = (entry: MessageReader): string => {
      const name = entry.string(1);
      if (!isName(name) || Buffer.byteLength(name) > MAX_NAME_BYTES || names.has(name))
        throw new UsageError(`the name ${quoted(name)} is invalid or repeated`);
      names.add(name);
      return name;
    };
    const digestsIn = (field: number): Map<string, Digest> =>
      new Map(message.messages(field).map((entry) => [nameOf(entry), entry.digest(2)]));
    const [files, directories] = [[...digestsIn(1).values()], digestsIn(2)];
    for (const link of message.messages(3)) {
      const name = nameOf(link);
      if (!/^[^\0]+$/.test(link.string(2)))
        throw new UsageError(`the link ${quoted(name)} has no valid target`);
    }
    return { bytes, files, directories, entries: names.size };
  });
}

/** Each distinct directory of a stored tree, level by level. One that is absent comes without a listing. */
export async function* walkDirectories(
  store: BlobStore,
  root: Digest,
): AsyncGenerator<[Digest, DirectoryListing | undefined]> {
  const seen = new Set([root]);
  let total = 0;
  for (let level = [root]; level.length > 0;) {
    for (const digest of level) total += sizeOf(checkMessageSize(digest, "a Directory"));
    if (total > MAX_TREE_BYTES)
      throw new UsageError(
        `the Directory messages of a tree may be at most ${MAX_TREE_BYTES >> 20} MiB in all`,
      );
    const batches = batchesOf(level, (digest) => digest);
    level = [];
    for (const batch of batches) {
      const contents = await store.read(batch);
      for (const [i, digest] of batch.entries()) {
        const listing = contents[i] && decodeListing(digest, contents[i]);
        for (const child of listing?.directories.values() ?? []) {
          if (!seen.has(child)) level.push(child);
          seen.add(child);
        }
        yield [digest, listing];
      }
    }
  }
}

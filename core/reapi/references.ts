import type { BlobStore } from "../backend.ts";
import { batchesOf } from "../blobs.ts";
import type { Digest } from "../digest.ts";
import { UsageError } from "../errors.ts";
import { fileDigestsOf } from "../tree.ts";
import { decodeTree } from "./directory.ts";
import { checkMessageSize, decoding, quoted } from "./foreign.ts";
import { walkDirectories } from "./listing.ts";
import { ORIGIN_FIELD } from "./result.ts";
import { MessageReader } from "./wire.ts";

/** What an ActionResult from any client refers to. */
export interface References {
  readonly exitCode: number;
  readonly origin: string;
  /** Its files and logs. */
  readonly blobs: readonly Digest[];
  readonly trees: readonly Digest[];
  readonly roots: readonly Digest[];
}

const SYMLINK_FIELDS = [10, 11, 12];

/** Refuses a malformed result. A path may hold `..`, as it starts from a working directory that is not known here. */
export function referencesOf(encoded: Uint8Array): References {
  return decoding("the ActionResult", () => {
    const message = new MessageReader(encoded);
    const [files, directories] = [message.messages(2), message.messages(3)];
    const links = SYMLINK_FIELDS.flatMap((field) => message.messages(field));
    const paths = new Set<string>();
    for (const output of [...files, ...directories]) {
      if (paths.has(output.string(1)))
        throw new UsageError(`the output ${quoted(output.string(1))} is repeated`);
      paths.add(output.string(1));
    }
    // A link may stand in both an old list and the new one.
    const invalid = [...paths, ...links.map((link) => link.string(1))].find((path) => /^\/|\0/.test(path));
    if (invalid !== undefined) throw new UsageError(`the output ${quoted(invalid)} is not a relative path`);
    if ([...files, ...links].some((output) => output.string(1) === ""))
      throw new UsageError("a file or a link has no path");
    if (directories.some((output) => !output.optionalDigest(3) && !output.optionalDigest(5)))
      throw new UsageError("a directory has no digest");
    const optional = (from: readonly MessageReader[], field: number): Digest[] =>
      from.flatMap((one) => one.optionalDigest(field) ?? []);
    return {
      exitCode: message.number(4),
      origin: message.string(ORIGIN_FIELD),
      blobs: [...files.map((file) => file.digest(2)), ...optional([message], 6), ...optional([message], 8)],
      trees: optional(directories, 3).map((tree) => checkMessageSize(tree, "a Tree")),
      roots: optional(directories, 5),
    };
  });
}

/** Lists every blob that a client may fetch for a result, except those below a Tree or Directory that is absent. */
export async function blobsBehind(store: BlobStore, { blobs, trees, roots }: References): Promise<Digest[]> {
  const named = new Set([...blobs, ...trees]);
  const add = (digests: Iterable<Digest>): void => {
    for (const digest of digests) named.add(digest);
  };
  for (const batch of batchesOf(new Set(trees), (tree) => tree)) {
    for (const bytes of await store.read(batch))
      if (bytes) add(fileDigestsOf(decoding("a Tree", () => decodeTree(bytes))));
  }
  for (const root of new Set(roots)) {
    for await (const [digest, listing] of walkDirectories(store, root))
      add([digest, ...(listing?.files ?? [])]);
  }
  return [...named];
}

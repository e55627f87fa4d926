import type { BlobStore } from "../../core/backend.ts";
import type { Digest } from "../../core/digest.ts";
import { MissingBlobsError, UsageError } from "../../core/errors.ts";
import { MAX_PATH_DEPTH, segments } from "../../core/paths.ts";
import {
  checkMessageSize,
  decodeForeignAction,
  decodeForeignCommand,
  type ForeignAction,
  type ForeignCommand,
  quoted,
} from "../../core/reapi/foreign.ts";
import { type DirectoryListing, walkDirectories } from "../../core/reapi/listing.ts";
import { MAX_TREE_ENTRIES } from "../../core/tree.ts";

export async function readAction(blobs: BlobStore, digest: Digest): Promise<ForeignAction | undefined> {
  const [bytes] = await blobs.read([checkMessageSize(digest, "an Action")]);
  return bytes && decodeForeignAction(bytes);
}

/** Refuses an action that no worker could stage. If blobs are missing, the error has all that can be named. */
export async function checkInputs(blobs: BlobStore, action: ForeignAction): Promise<ForeignCommand> {
  const [[bytes], listings] = await Promise.all([
    blobs.read([action.command]),
    readTree(blobs, action.inputRoot),
  ]);
  const command = bytes && decodeForeignCommand(bytes);
  const files = [...listings.values()].flatMap((listing) => listing?.files ?? []);
  const missing = new Set([
    ...(command ? [] : [action.command]),
    ...[...listings.keys()].filter((digest) => !listings.get(digest)),
    ...(await blobs.findMissing(files)),
  ]);
  if (!command || missing.size > 0) throw new MissingBlobsError([...missing]);

  const whole = listings as Map<Digest, DirectoryListing>;
  checkSize(whole, action.inputRoot);
  const start = segments(command.workingDirectory).reduce<Digest | undefined>(
    (parent, name) => parent && whole.get(parent)?.directories.get(name),
    action.inputRoot,
  );
  if (start) return command;
  throw new UsageError(
    `the working directory ${quoted(command.workingDirectory)} is no directory of the inputs`,
  );
}

async function readTree(blobs: BlobStore, root: Digest): Promise<Map<Digest, DirectoryListing | undefined>> {
  const listings = new Map<Digest, DirectoryListing | undefined>();
  for await (const [digest, listing] of walkDirectories(blobs, root)) listings.set(digest, listing);
  return listings;
}

/** Goes down level by level, counting how often each directory stands there. */
function checkSize(listings: ReadonlyMap<Digest, DirectoryListing>, root: Digest): void {
  let count = 0;
  for (let level = new Map([[root, 1]]), depth = 0; level.size > 0; depth++) {
    if (depth > MAX_PATH_DEPTH)
      throw new UsageError(`the inputs are more than ${MAX_PATH_DEPTH} folders deep`);
    const next = new Map<Digest, number>();
    for (const [digest, times] of level) {
      const { entries, directories } = listings.get(digest)!;
      if ((count += times * entries) > MAX_TREE_ENTRIES)
        throw new UsageError(`an action may have at most ${MAX_TREE_ENTRIES} inputs`);
      for (const child of directories.values()) next.set(child, (next.get(child) ?? 0) + times);
    }
    level = next;
  }
}

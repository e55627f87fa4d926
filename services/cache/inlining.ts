import type { BlobStore } from "../../core/backend.ts";
import { writeMissing } from "../../core/blobs.ts";
import { type Blob, type Digest, sizeOf, verifyBlob } from "../../core/digest.ts";
import { fromMessage, type Inlining, type MaybeDigest, type ResultMessage } from "../../proto/messages.ts";
import { actionResultCodec } from "../../proto/services.ts";

/** A result with what is inlined stays well within the 4 MiB that clients take. */
const ROOM_BYTES = 3 << 20;

/** A place in a result for content that a digest also names. */
interface InlineField {
  readonly digest: MaybeDigest;
  readonly content: Uint8Array | undefined;
  readonly isWanted: boolean;
  readonly fill: (content: Uint8Array | undefined) => void;
}

function fieldsOf(result: ResultMessage, asked: Inlining): InlineField[] {
  const paths = new Set(asked.inlineOutputFiles);
  const log = (name: "stdout" | "stderr", isWanted = false): InlineField => ({
    digest: result[`${name}Digest`],
    content: result[`${name}Raw`],
    isWanted,
    fill: (content) => void (result[`${name}Raw`] = content),
  });
  const files = result.outputFiles.map((file): InlineField => ({
    digest: file.digest,
    content: file.contents,
    isWanted: paths.has(file.path),
    fill: (content) => void (file.contents = content),
  }));
  const fields = [log("stdout", asked.inlineStdout), log("stderr", asked.inlineStderr), ...files];
  return fields.filter(({ digest }) => digest !== null);
}

/** A stored result as a message, with as much of the content that the client asked for inlined as fits. */
export async function inlined(
  blobs: BlobStore,
  encoded: Uint8Array,
  asked: Inlining,
): Promise<ResultMessage> {
  const result = actionResultCodec.decode(encoded);
  let room = ROOM_BYTES - encoded.length;
  const chosen: [InlineField, Digest][] = [];
  for (const field of fieldsOf(result, asked).filter(({ isWanted }) => isWanted)) {
    const digest = fromMessage(field.digest);
    if (sizeOf(digest) > room) continue;
    room -= sizeOf(digest);
    chosen.push([field, digest]);
  }
  const contents = chosen.length === 0 ? [] : await blobs.read(chosen.map(([, digest]) => digest));
  chosen.forEach(([field], i) => field.fill(contents[i]));
  return result;
}

/** Moves what a client has inlined beside its digest from the result to the store. */
export async function storeInlined(blobs: BlobStore, result: ResultMessage): Promise<void> {
  const moved = fieldsOf(result, {}).flatMap(({ digest, content, fill }): Blob[] => {
    fill(undefined);
    return content?.length ? [{ digest: fromMessage(digest), bytes: content }] : [];
  });
  moved.forEach(verifyBlob);
  await writeMissing(blobs, moved);
}

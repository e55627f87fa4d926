import { lookUp, resultNaming, type Stores } from "../../core/action-cache.ts";
import type { BlobStore } from "../../core/backend.ts";
import type { BuildEvent } from "../../core/builds.ts";
import { blobOf, type Digest, toDigest } from "../../core/digest.ts";
import { BuildState, type BuildSummary } from "../../core/insight/build-state.ts";

/*
 * A build's record is one blob of its events. With its graph, that is enough to form any of its actions again, so no
 * step pays for a write of its own. A project's last records are listed in a result, and so reach everyone who
 * shares the cache, also with `--exec local`.
 */

const FORMAT = 1;
const RECORDS_LISTED = 20;

export async function storeRecord(blobs: BlobStore, buildState: BuildState): Promise<Digest> {
  const blob = blobOf(JSON.stringify({ format: FORMAT, id: buildState.id, events: buildState.events() }));
  await blobs.write([blob]);
  return blob.digest;
}

/** Undefined if it has been evicted, or is no record. */
export async function readRecord(blobs: BlobStore, digest: Digest): Promise<BuildState | undefined> {
  const bytes = await readWhole(blobs, digest);
  try {
    const { format, id, events } = JSON.parse(String(bytes)) as {
      format: number;
      id: string;
      events: BuildEvent[];
    };
    return format === FORMAT ? new BuildState(id, events) : undefined;
  } catch {
    return undefined;
  }
}

/** Reads a blob of any size, even one that is too large for a batch. */
export async function readWhole(blobs: BlobStore, digest: Digest): Promise<Buffer | undefined> {
  const chunks: Uint8Array[] = [];
  const stream = await blobs.readStream(digest);
  for await (const chunk of stream ?? []) chunks.push(chunk);
  return stream && Buffer.concat(chunks);
}

/** Adds a record to its project's history. Two builds that end at once may lose one entry, which only `explain` misses. */
export async function listRecord(
  stores: Stores,
  { id, project, graph }: BuildSummary,
  record: Digest,
  more: readonly Digest[],
): Promise<void> {
  // Naming the blobs in a result is what takes them to a shared cache.
  const [earlier] = await Promise.all([
    recordsOf(stores, project),
    stores.results.put(keyOf("record", id), resultNaming([record, graph, ...more])),
  ]);
  const list = blobOf([record, ...earlier].slice(0, RECORDS_LISTED).join("\n"));
  await stores.blobs.write([list]);
  await stores.results.put(keyOf("history", project), resultNaming([list.digest]));
}

/** Finds the record of any build that ran something, even on a user's own machine. */
export async function findRecord(stores: Stores, id: string): Promise<BuildState | undefined> {
  const [hit] = await lookUp(stores, [keyOf("record", id)]);
  const [digest] = hit?.blobs ?? [];
  return digest && readRecord(stores.blobs, digest);
}

/** Newest first. */
export async function recordsOf(stores: Stores, project: string): Promise<Digest[]> {
  const [hit] = await lookUp(stores, [keyOf("history", project)]);
  const [bytes] = hit ? await stores.blobs.read(hit.blobs.slice(0, 1)) : [];
  const lines = String(Buffer.from(bytes ?? [])).split("\n", RECORDS_LISTED);
  return lines.flatMap((line) => toDigest(line.slice(0, 64), line.slice(65)) ?? []);
}

function keyOf(kind: "record" | "history", name: string): Digest {
  return blobOf(`bygg ${kind} v1\n${name}`).digest;
}

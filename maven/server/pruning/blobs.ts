import { randomUUID } from "node:crypto";
import pLimit from "p-limit";
import type { DurableBlobs, DurableStore } from "../../../core/backend.ts";
import { type Digest, sizeOf, toDigest } from "../../../core/digest.ts";
import { storedFiles } from "../inventory.ts";
import { METADATA } from "../layout.ts";
import { FILE_RECORD, parseRecord } from "../records.ts";
import { Withdrawals } from "../withdrawals.ts";

/*
 * Frees the blobs that no record names. A deploy may send such a blob again at any moment, and a published file cannot
 * be made anew. So a blob is first moved to the trash, where readers still find it. A later collection moves it back
 * if a record names it by then, and otherwise deletes it. Only blobs that have lain still for the grace time are
 * touched, and a collection ends within that time, so two that run at once cannot both take a copy away.
 */

const REQUEST = "collect.json";
const GRACE_MS = 24 * 3600_000;
const PARALLEL_READS = 16;

/** A collection reads every record, so one is made only when blobs may have lost theirs. */
export function requestCollection(durable: DurableStore): Promise<void> {
  return durable.put(REQUEST, JSON.stringify(randomUUID()));
}

/** Resolves with the bytes that were freed. */
export async function collectBlobs(
  durable: DurableStore,
  now = Date.now(),
  graceMs = GRACE_MS,
): Promise<number> {
  const request = await durable.get(REQUEST);
  if (request === undefined) return 0;
  const deadline = performance.now() + graceMs / 2;
  const [stored, trashed] = [await blobsIn(durable, "cas"), await blobsIn(durable, "trash")];
  const named = await namedBlobs(durable);
  const move = async (digest: Digest, from: DurableBlobs, to: DurableBlobs): Promise<void> => {
    const chunks = await durable.readStream(digest, from);
    if (!chunks) return;
    await durable.writeStream(digest, chunks, to);
    await durable.removeBlob(digest, from);
  };
  const mayGo = (time: number): boolean => now - time > graceMs && performance.now() < deadline;
  let [freed, isDone] = [0, true];
  for (const [digest, time] of trashed) {
    if (named.has(digest) && mayGo(time)) await move(digest, "trash", "cas");
    else if (!mayGo(time) || stored.has(digest)) isDone = false;
    else await durable.removeBlob(digest, "trash").then(() => (freed += sizeOf(digest)));
  }
  for (const [digest, time] of stored) {
    if (named.has(digest)) continue;
    isDone = false;
    if (mayGo(time)) await move(digest, "cas", "trash");
  }
  if (isDone && (await durable.get(REQUEST)) === request) await durable.remove([REQUEST]);
  return freed;
}

async function blobsIn(durable: DurableStore, folder: DurableBlobs): Promise<Map<Digest, number>> {
  const blobs = new Map<Digest, number>();
  for (const [name, time] of await durable.walk(folder)) {
    const [, hash = "", size = ""] = /\/([0-9a-f]{64})-(\d+)$/.exec(name) ?? [];
    const digest = toDigest(hash, size);
    if (digest) blobs.set(digest, time);
  }
  return blobs;
}

/** Rejects if a record is damaged, since its blob would otherwise be taken for unused. */
async function namedBlobs(durable: DurableStore): Promise<Set<Digest>> {
  const [files, withdrawn] = [await storedFiles(durable), await new Withdrawals(durable).current()];
  const [named, limit] = [new Set<Digest>(), pLimit(PARALLEL_READS)];
  const read = async (record: string): Promise<void> => {
    const text = await durable.get(record);
    if (text !== undefined) named.add(parseRecord(FILE_RECORD, record, text).digest);
  };
  const served = files.filter(({ path }) => path.at(-1) !== METADATA && !withdrawn.ofFile(path));
  await Promise.all(served.map(({ record }) => limit(read, record)));
  return named;
}

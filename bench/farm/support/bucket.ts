import { randomBytes } from "node:crypto";
import { parseS3Url } from "../../../backends/distributed/addresses.ts";
import { Bucket, mapRequests, objectName } from "../../../backends/distributed/s3/bucket.ts";
import { digestOf } from "../../../core/digest.ts";
import type { Storage } from "../../../test/support/servers/start.ts";
import { timed } from "../../support/measure.ts";

/** Too many to list for each batch of lookups. */
export const OLD_RESULTS = 10_000;

function putOne(bucket: Bucket): Promise<unknown> {
  const bytes = randomBytes(100);
  return bucket.put(objectName("ac", digestOf(bytes)), bytes);
}

function timeOn({ s3Url, env }: Storage, work: (bucket: Bucket) => Promise<unknown>): Promise<number> {
  const bucket = new Bucket(parseS3Url(s3Url), env);
  return timed(() => work(bucket)).finally(() => bucket.close());
}

/** The mean time of a small put, of many in series. */
export async function barePut(storage: Storage): Promise<number> {
  const puts = 200;
  const ms = await timeOn(storage, async (bucket) => {
    for (let i = 0; i < puts; i++) await putOne(bucket);
  });
  return ms / puts;
}

/** Makes the bucket like one that has been in use for a while. */
export async function addOldResults(storage: Storage): Promise<void> {
  await timeOn(storage, (bucket) => mapRequests(Array.from({ length: OLD_RESULTS }), () => putOne(bucket)));
}

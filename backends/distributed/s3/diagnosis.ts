import { randomUUID } from "node:crypto";
import { text } from "node:stream/consumers";
import type { Client } from "minio";
import { FORMAT_VERSION } from "../../../core/backend.ts";
import { codeOf, FarmError } from "../../../core/errors.ts";
import type { Finding } from "../../../core/finding.ts";
import { within } from "../../../core/timers.ts";
import { parseS3Url, type S3Address } from "../addresses.ts";
import { explain, S3Connection } from "./client.ts";

const PROBE_MS = 8000;
/** Deleting has time of its own, so that a slow read does not leave the probe behind. */
const DELETE_MS = 2000;

/** Goes past `Bucket`, which would create a missing bucket, and retry. */
export async function diagnoseBucket(url: string, env: NodeJS.ProcessEnv): Promise<Finding> {
  const address = parseS3Url(url);
  const connection = new S3Connection(address, env);
  try {
    return await probe(address, connection);
  } finally {
    connection.close();
  }
}

async function probe({ bucket, prefix, label }: S3Address, connection: S3Connection): Promise<Finding> {
  const deadline = performance.now() + PROBE_MS;
  const attempt = <T>(what: string, request: Promise<T>, ms = deadline - performance.now()): Promise<T> =>
    within(ms, request, "no answer in time").catch((error: unknown) => {
      throw new FarmError(`cannot ${what} S3 at ${label}: ${explain(error, connection.source)}`);
    });
  const { client } = await connection.signIn();
  const who = connection.source ? `with credentials from ${connection.source}` : "without credentials";
  const folder = [...prefix, FORMAT_VERSION, ""].join("/");
  const listing = client.listObjectsV2Query(bucket, folder, "", "", 1, "").catch((error: unknown) => {
    if (codeOf(error) !== "NoSuchBucket") throw error;
  });
  if (!(await attempt("list", listing))) {
    return {
      name: "bucket",
      status: "warning",
      message: `the bucket of ${label} does not exist yet (asked ${who})`,
      fix: "bygg serve creates it, if its credentials may; otherwise create it yourself",
    };
  }

  const key = `${folder}probe-${randomUUID()}`;
  const { versionId } = await attempt("write to", client.putObject(bucket, key, key));
  const remove = (): Promise<void> => client.removeObject(bucket, key);
  try {
    if ((await attempt("read from", client.getObject(bucket, key).then(text))) !== key)
      throw new FarmError(`S3 at ${label} gave back other bytes than it took; check what is in front of it`);
  } finally {
    // A bucket with versions would keep the probe, but a farm needs no right to delete a version.
    const removal = versionId ? client.removeObject(bucket, key, { versionId }).catch(remove) : remove();
    // Twice, as a server that has just refused a request may close its connection unannounced.
    await attempt(`delete ${key} from`, removal.catch(remove), DELETE_MS);
  }
  if (
    versionId &&
    versionId !== "null" &&
    !(await attempt("ask", expiresOldVersions(client, bucket), DELETE_MS))
  ) {
    return {
      name: "bucket",
      status: "warning",
      message: `the bucket of ${label} keeps versions, so eviction frees no space`,
      fix: "give it a lifecycle rule that expires noncurrent versions, or suspend its versioning",
    };
  }
  return {
    name: "bucket",
    status: "ok",
    message: `${label} can be listed, written, read and deleted from, ${who}`,
  };
}

/** False also if the credentials may not read the bucket's rules. */
async function expiresOldVersions(client: Client, bucket: string): Promise<boolean> {
  const rules = await client.getBucketLifecycle(bucket).catch(() => null);
  return [rules?.Rule ?? []]
    .flat()
    .some((rule) => rule.Status === "Enabled" && "NoncurrentVersionExpiration" in rule);
}

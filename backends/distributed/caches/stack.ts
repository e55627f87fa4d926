import { tenantPrefixOf } from "../../../core/access.ts";
import type { ResultStore, Storage } from "../../../core/backend.ts";
import { SMALL_BLOB_BYTES } from "../../../core/blobs.ts";
import { type Digest, sizeOf } from "../../../core/digest.ts";
import { readWhere } from "../batches.ts";
import type { FarmRedis } from "../redis/farm-redis.ts";
import { type Blobs, s3Blobs } from "../s3/blobs.ts";
import { type Bucket, type ObjectFolder, objectName } from "../s3/bucket.ts";
import { s3Results } from "../s3/results.ts";
import { BloomIndex } from "./bloom-index.ts";
import type { BucketIndex } from "./bucket-index.ts";
import { batchedReads, copiedBlobs, copiedResults, TRUSTED_MS } from "./copied.ts";
import type { Copies } from "./copies.ts";
import { filteredBlobs, filteredResults } from "./filtered.ts";
import { indexedBlobs, indexedResults, type NamesOf } from "./indexed.ts";
import { normalized } from "./normalized.ts";

/** The parts of a farm that the stores of all tenants are made from, and that eviction works on. */
export interface StoreParts {
  readonly redis: FarmRedis;
  readonly bucket: Bucket;
  readonly index: BucketIndex;
  readonly copiesOf: (tenant: string) => Record<ObjectFolder, Copies>;
}

/** One tenant's stores: S3, inside the Bloom filter, inside the copies in Redis, inside the index. */
export function stackStores(parts: StoreParts, tenant: string): Omit<Storage, "durable" | "history"> {
  const { redis, index } = parts;
  const [bucket, copies, prefix] = [parts.bucket.of(tenant), parts.copiesOf(tenant), tenantPrefixOf(tenant)];
  const blobBloom = new BloomIndex(redis, bucket, "cas", tenant);
  const resultBloom = new BloomIndex(redis, bucket, "ac", tenant);
  index.include([copies.cas, copies.ac, blobBloom, resultBloom]);
  const namesOf: NamesOf = (digests) => digests.map((digest) => prefix + digest);

  // Whatever else deletes objects seldom deletes just one, and each stale entry would cost a build a restart to find.
  // So Redis forgets all, unless the object has been written since it was found absent.
  const onVanished = (folder: ObjectFolder) => async (digest: Digest) => {
    const name = objectName(folder, digest);
    if ((await bucket.size(name)) === undefined) await index.forgetAll(name);
  };
  const onCorrupt = (digest: Digest): Promise<unknown> => {
    redis.logger.warn({ digest }, "deleting a corrupt blob from S3");
    return Promise.all([index.uses.cas.remove(namesOf([digest])), copies.cas.remove([digest])]);
  };

  const unindexed = copiedBlobs(filteredBlobs(s3Blobs(bucket, onCorrupt), blobBloom), copies.cas);
  const withIndex = (inner: Blobs): Blobs =>
    normalized(batchedReads(indexedBlobs(inner, index, namesOf, onVanished("cas"))));
  const blobs = withIndex(unindexed);
  const filtered = filteredResults(s3Results(bucket), resultBloom);
  const resultsTrusted = (lastsMs: number): ResultStore =>
    indexedResults(copiedResults(filtered, copies.ac, { lastsMs }, onVanished("ac")), index, namesOf);
  // A blob's copy is verified by its digest. A result's copy decides a hit, so each caller's batch is checked against S3.
  const results = resultsTrusted(0);
  const forWorkers: Storage["forWorkers"] = {
    blobs: { ...blobs, findMissing: withIndex(smallAsAbsent(unindexed)).findMissing },
    // A result without a copy is taken for absent, so a worker's miss costs no request to S3.
    results: {
      ...results,
      get: async (all) => readWhere(all, await copies.ac.has(all), (some) => results.get(some)),
    },
  };
  return { blobs, direct: blobs, results, forWorkers, resultsForBuild: () => resultsTrusted(TRUSTED_MS) };
}

/** A worker's small blob that the index lacks is nearly always new, and asking S3 would only delay its write. */
function smallAsAbsent(inner: Blobs): Blobs {
  const isSmall = (digest: Digest): boolean => sizeOf(digest) <= SMALL_BLOB_BYTES;
  const findMissing: Blobs["findMissing"] = async (digests) =>
    digests.filter(isSmall).concat(await inner.findMissing(digests.filter((digest) => !isSmall(digest))));
  return { ...inner, findMissing };
}

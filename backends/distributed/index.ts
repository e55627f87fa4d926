import { perTenant, tenantPrefixOf } from "../../core/access.ts";
import {
  type Backend,
  DURABLE_FOLDER,
  FORMAT_VERSION,
  HISTORY_FOLDER,
  type Logger,
  type Storage,
} from "../../core/backend.ts";
import { briefly, every, within } from "../../core/timers.ts";
import { parseS3Url } from "./addresses.ts";
import { RedisBuildLog } from "./builds/index.ts";
import { redisSummaries } from "./builds/summaries.ts";
import { BucketIndex } from "./caches/bucket-index.ts";
import { Copies } from "./caches/copies.ts";
import { stackStores } from "./caches/stack.ts";
import { RECORD_USES_MS } from "./caches/use-times.ts";
import { BucketEviction } from "./eviction.ts";
import { redisNotes } from "./notes.ts";
import { RedisPoolRegistry } from "./pools/index.ts";
import { BullTaskQueue } from "./queue/index.ts";
import { parseRedisUrl } from "./redis/address.ts";
import { FarmRedis } from "./redis/farm-redis.ts";
import { Bucket } from "./s3/bucket.ts";
import { S3Connection } from "./s3/client.ts";
import { s3DurableStore } from "./s3/durable-store.ts";
import { s3History } from "./s3/history.ts";
import { s3Tokens } from "./s3/tokens.ts";

const CHECK_MS = 5000;
/** A new SeaweedFS takes connections some 15 s before it takes writes. */
const FIRST_S3_CHECK_MS = 30_000;
/** The longest that the index can describe a bucket that has been replaced. */
const MATCH_BUCKET_MS = 10_000;
const COPY_BYTES = 128 << 20;

export interface DistributedOptions {
  readonly redisUrl: string;
  readonly s3Url: string;
  /** Holds the AWS_* and BYGG_REDIS_* variables, and HOME, where AWS profiles are. */
  readonly env: NodeJS.ProcessEnv;
  readonly logger: Logger;
  /** The most blobs that Redis lists. Others are still found, by asking S3. */
  readonly indexCapacity?: number;
  /** The room in Redis for copies of small blobs. Copies of results have half as much of their own. */
  readonly copyBytes?: number;
  /** The room in Redis for the logs of builds that have ended. */
  readonly logBytes?: number;
}

/** A backend on Redis and S3 that any number of schedulers and workers share. See docs/storage.md. */
export async function openDistributedBackend(options: DistributedOptions): Promise<Backend> {
  const redisAddress = parseRedisUrl(options.redisUrl, options.env);
  const s3 = parseS3Url(options.s3Url);
  const s3Connection = new S3Connection(s3, options.env, options.logger);
  const bucket = new Bucket(s3, s3Connection);
  // Not the S3 host, which each process may know by another name.
  const namespace = `bygg:${FORMAT_VERSION}:${[s3.bucket, ...s3.prefix].join("/")}`;
  const redis = await FarmRedis.open(redisAddress, namespace, options.logger);
  const disconnect = (): void => {
    bucket.close();
    redis.close();
  };

  const { copyBytes = COPY_BYTES } = options;
  const index = new BucketIndex(redis, bucket, options.indexCapacity);
  const copiesOf = perTenant((tenant) => ({
    cas: new Copies(redis, { name: "small", tenant, capacityBytes: copyBytes }),
    ac: new Copies(redis, { name: "results", tenant, capacityBytes: copyBytes / 2, index }),
  }));
  const parts = { redis, bucket, index, copiesOf };
  const storageOf = perTenant((tenant): Storage => ({
    ...stackStores(parts, tenant),
    durable: s3DurableStore(new Bucket(s3, bucket, `${DURABLE_FOLDER}/${tenantPrefixOf(tenant)}`)),
    history: s3History(new Bucket(s3, bucket, `${HISTORY_FOLDER}/${tenantPrefixOf(tenant)}`)),
  }));
  const main = storageOf();
  const recordUses = async (): Promise<void> =>
    void (await Promise.all([index.uses.cas.record(), index.uses.ac.record()]));
  const check = async (s3Ms = CHECK_MS): Promise<void> => {
    const silent = (server: string, ms = CHECK_MS): string =>
      `${server} gave no answer for ${ms / 1000} s; check its URL, and that the server is up`;
    await within(CHECK_MS, redis.guard(redis.client.ping()), silent(`Redis at ${redisAddress.label}`));
    await s3Connection.signIn();
    await within(s3Ms, index.matchBucket(), silent(`S3 at ${s3.label}`, s3Ms));
  };
  const [queue, pools] = await Promise.all([
    BullTaskQueue.open(redis),
    RedisPoolRegistry.open(redis),
    check(FIRST_S3_CHECK_MS),
  ]).catch((error: unknown) => {
    disconnect();
    throw error;
  });

  const builds = new RedisBuildLog(redis, options.logBytes);
  const eviction = new BucketEviction(parts, () => builds.oldestStart());
  const matchBucket = (): Promise<void> => index.matchBucket();
  const stopMatching = every(MATCH_BUCKET_MS, matchBucket, redis.warn("cannot check the bucket"));
  const stopRecording = every(RECORD_USES_MS, recordUses, redis.warn("cannot record the use of blobs"));
  let closed: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    stopMatching();
    stopRecording();
    const recorded = briefly(RECORD_USES_MS, recordUses());
    await Promise.all([queue.close(), pools.close(), builds.close(), recorded]).finally(disconnect);
  };
  return {
    ...main,
    storageOf,
    summaries: redisSummaries(redis),
    notes: redisNotes(redis),
    tokens: s3Tokens(bucket),
    evict: (retention) => eviction.run(retention),
    queue,
    pools,
    builds,
    check: () => check(),
    close: () => (closed ??= close()),
  };
}

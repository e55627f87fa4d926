import { setTimeout as sleep } from "node:timers/promises";
import { MAIN_TENANT, tenantPrefixOf } from "../../core/access.ts";
import { type Digest, toDigest } from "../../core/digest.ts";
import { groupBy } from "../../core/maps.ts";
import { Ages, type Evicted, type Retention, sweepIntervalOf } from "../../core/retention.ts";
import { every } from "../../core/timers.ts";
import type { StoreParts } from "./caches/stack.ts";
import { RECORD_USES_MS } from "./caches/use-times.ts";
import type { ObjectFolder } from "./s3/bucket.ts";

const OBJECT = /^(?:tenants\/([a-z0-9][a-z0-9-]{0,39})\/)?(cas|ac)\/([0-9a-f]{64})-(\d+)$/;
const FOLDERS = ["cas", "ac"] as const;
const OBJECTS_PER_BATCH = 5000;
/** By then every process has recorded the uses that it allowed before the blobs were marked. */
const SETTLE_MS = 2 * RECORD_USES_MS;
/** The lease of the lock and of the eviction marks, which are renewed while the process lives. */
const LEASE_MS = 15_000;

interface StoredObject {
  readonly name: string;
  readonly tenant: string;
  readonly folder: ObjectFolder;
  readonly digest: Digest;
  readonly size: number;
  usedAt: number;
}

const nameInIndex = ({ tenant, digest }: StoredObject): string => tenantPrefixOf(tenant) + digest;

/** Keeps the bucket within a size. An object's last use is what Redis records, or else when it was written. */
export class BucketEviction {
  #evicting: readonly string[] = [];

  constructor(
    private readonly parts: StoreParts,
    /** When the oldest running build began. */
    private readonly oldestStart: () => Promise<number>,
  ) {}

  async run(retention: Retention): Promise<Evicted | undefined> {
    const { redis, index } = this.parts;
    const [lock, interval] = [redis.key("{blobs}:swept"), Math.ceil(sweepIntervalOf(retention))];
    if (!(await redis.guard(redis.client.set(lock, redis.process, "PX", LEASE_MS, "NX")))) return undefined;
    const renew = async (): Promise<void> => {
      await Promise.all([
        redis.client.pexpire(lock, LEASE_MS),
        index.evicting.mark(this.#evicting.slice(0, 1), LEASE_MS),
      ]);
    };
    const stopRenewing = every(LEASE_MS / 5, renew, redis.warn("cannot keep the lock for eviction"));
    try {
      return await this.#sweep(retention);
    } finally {
      stopRenewing();
      await redis.guard(redis.client.pexpire(lock, interval));
    }
  }

  async #sweep({ maxBytes, keepMs }: Retention): Promise<Evicted> {
    const floor = Math.min(Date.now(), await this.oldestStart()) - keepMs - SETTLE_MS;
    const ages = new Ages(Date.now());
    for await (const page of this.#objects()) for (const { usedAt, size } of page) ages.add(usedAt, size);
    const cutoff = ages.cutoff(maxBytes, floor);
    const gone = { objects: 0, bytes: 0 };
    const batch: StoredObject[] = [];
    const flush = async (): Promise<void> => {
      for (const { size } of await this.#remove(batch.splice(0), cutoff!, floor)) {
        gone.objects++;
        gone.bytes += size;
      }
    };
    if (cutoff !== undefined && (await this.#knowsUsesSince(floor))) {
      for await (const page of this.#objects())
        if (batch.push(...page.filter(({ usedAt }) => usedAt < cutoff)) >= OBJECTS_PER_BATCH) await flush();
      if (batch.length > 0) await flush();
    }
    return { ...gone, bytesLeft: ages.total - gone.bytes };
  }

  /** After Redis has lost its use times, a blob without one may have been used a moment ago. */
  async #knowsUsesSince(floor: number): Promise<boolean> {
    return (await this.parts.index.completeSince()) <= floor;
  }

  async *#objects(): AsyncGenerator<StoredObject[]> {
    for (const top of ["ac", "cas", "tenants"]) {
      for await (const { sizes, times } of this.parts.bucket.pages(top)) {
        const page = [...sizes].flatMap(([name, size]): StoredObject[] => {
          const [, tenant = MAIN_TENANT, folder, hash = "", length = ""] = OBJECT.exec(name) ?? [];
          const digest = toDigest(hash, length);
          return digest
            ? [{ name, tenant, folder: folder as ObjectFolder, digest, size, usedAt: times.get(name)! }]
            : [];
        });
        yield await this.#withUseTimes(page);
      }
    }
  }

  async #withUseTimes(objects: StoredObject[]): Promise<StoredObject[]> {
    for (const folder of FOLDERS) {
      const some = objects.filter((one) => one.folder === folder);
      const times = await this.parts.index.uses[folder].lastUses(some.map(nameInIndex));
      some.forEach((one, i) => (one.usedAt = times[i] ?? one.usedAt));
    }
    return objects;
  }

  /** A blob that was reported present before it was marked is spared. A caller that asks later waits for the outcome. */
  async #remove(candidates: StoredObject[], cutoff: number, floor: number): Promise<StoredObject[]> {
    const { redis, bucket, index } = this.parts;
    this.#evicting = candidates.filter(({ folder }) => folder === "cas").map(nameInIndex);
    try {
      await index.evicting.mark(this.#evicting, LEASE_MS);
      await sleep(SETTLE_MS);
      const unused = (await this.#withUseTimes(candidates)).filter(({ usedAt }) => usedAt < cutoff);
      if (!(await this.#knowsUsesSince(floor))) return [];
      // Forget first, so that Redis never lists what is gone, and again after, for what was listed anew meanwhile.
      await this.#forget(unused);
      const kept = await bucket.removeAll(unused.map(({ name }) => name));
      const [[object, code] = []] = kept;
      if (object)
        redis.logger.warn(
          { object, code, objects: kept.size },
          "S3 refuses to delete objects, so the cache cannot shrink",
        );
      await this.#forget(unused);
      // A writer checks the marks only after its own write, so they must outlast the deletion.
      await sleep(RECORD_USES_MS);
      return unused.filter(({ name }) => !kept.has(name));
    } finally {
      this.#evicting = [];
      await index.evicting.clear();
    }
  }

  async #forget(objects: readonly StoredObject[]): Promise<void> {
    const { index, copiesOf } = this.parts;
    for (const folder of FOLDERS) {
      const some = objects.filter((one) => one.folder === folder);
      await index.uses[folder].remove(some.map(nameInIndex));
      for (const [tenant, own] of groupBy(some, (one) => one.tenant))
        await copiesOf(tenant)[folder].remove(own.map(({ digest }) => digest));
    }
  }
}

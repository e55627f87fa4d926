import { readdirSync } from "node:fs";
import { join } from "node:path";
import { LRUCache } from "lru-cache";
import { MAIN_TENANT, perTenant, TENANT_NAME, tenantPrefixOf } from "../core/access.ts";
import type { BlobStore } from "../core/backend.ts";
import { openStream } from "../core/blobs.ts";
import { type Blob, type Digest, sizeOf } from "../core/digest.ts";
import { codeOf, isDiskFull } from "../core/errors.ts";
import { BlobFolder } from "../files/blob-folder.ts";
import { diskUsageOf } from "../files/eviction.ts";
import { ifPresent } from "../files/system.ts";

interface CachedBlob {
  readonly folder: BlobFolder;
  readonly digest: Digest;
}

/** Keeps a worker's most recently used blobs on its disk. Tenants share the size limit, but never a blob. */
export class InputCache {
  private readonly held: LRUCache<string, CachedBlob>;
  private readonly folderOf = perTenant((tenant) => new BlobFolder(join(this.dir, tenantPrefixOf(tenant))));

  constructor(
    private readonly dir: string,
    private readonly maxBytes: number,
  ) {
    this.held = new LRUCache<string, CachedBlob>({
      maxSize: maxBytes,
      sizeCalculation: ({ digest }) => diskUsageOf(sizeOf(digest)),
      noDisposeOnSet: true,
      dispose: ({ folder, digest }) => folder.remove(digest),
    });
    const tenants = (ifPresent(() => readdirSync(join(dir, "tenants"))) ?? []).filter((name) =>
      TENANT_NAME.test(name),
    );
    for (const tenant of [MAIN_TENANT, ...tenants]) {
      const cache = this.cacheOf(tenant);
      for (const digest of cache.folder.list()) {
        if (cache.fits(digest)) cache.note(digest);
        else cache.folder.remove(digest);
      }
    }
  }

  inFrontOf(upstream: BlobStore, tenant = MAIN_TENANT): BlobStore {
    return new CachedBlobs(this.cacheOf(tenant), upstream);
  }

  private cacheOf(tenant: string): TenantCache {
    const folder = this.folderOf(tenant);
    return {
      folder,
      fits: (digest) => diskUsageOf(sizeOf(digest)) <= this.maxBytes,
      has: (digest) => this.held.get(`${tenant}/${digest}`) !== undefined,
      note: (digest) => void this.held.set(`${tenant}/${digest}`, { folder, digest }),
      clear: () => this.held.clear(),
    };
  }
}

interface TenantCache {
  readonly folder: BlobFolder;
  fits(digest: Digest): boolean;
  has(digest: Digest): boolean;
  note(digest: Digest): void;
  clear(): void;
}

class CachedBlobs implements BlobStore {
  constructor(
    private readonly cache: TenantCache,
    private readonly upstream: BlobStore,
  ) {}

  /** Only the upstream store is asked, because other workers cannot get a blob from this cache. */
  findMissing(digests: readonly Digest[]): Promise<Digest[]> {
    return this.upstream.findMissing(digests);
  }

  async read(digests: readonly Digest[]): Promise<(Uint8Array | undefined)[]> {
    const found = new Map<Digest, Uint8Array | undefined>();
    const held = digests.filter((digest) => this.cache.has(digest));
    (await this.cache.folder.read(held)).forEach((bytes, i) => found.set(held[i] as Digest, bytes));

    const absent = digests.filter((digest) => !found.get(digest));
    const fetched = absent.length === 0 ? [] : await this.upstream.read(absent);
    const blobs = fetched.flatMap((bytes, i) => (bytes ? [{ digest: absent[i] as Digest, bytes }] : []));
    for (const { digest, bytes } of blobs) found.set(digest, bytes);
    await this.keep(blobs);
    return digests.map((digest) => found.get(digest));
  }

  async write(blobs: readonly Blob[]): Promise<void> {
    await this.upstream.write(blobs);
    await this.keep(blobs);
  }

  async readStream(digest: Digest): Promise<AsyncIterable<Uint8Array> | undefined> {
    const { cache, upstream } = this;
    if (!cache.fits(digest)) return upstream.readStream(digest);
    if (!cache.has(digest) || (await cache.folder.findMissing([digest])).length > 0) {
      const chunks = await upstream.readStream(digest);
      if (!chunks) return undefined;
      await this.store(digest, cache.folder.writeStream(digest, chunks));
    }
    return this.readHeld(digest);
  }

  /** Another action may evict the file before it is opened. The blob is then read from upstream. */
  private async *readHeld(digest: Digest): AsyncGenerator<Uint8Array> {
    try {
      yield* (await this.cache.folder.readStream(digest)) ?? (await openStream(this.upstream, digest));
    } catch (error) {
      if (codeOf(error) !== "ENOENT") throw error;
      yield* await openStream(this.upstream, digest);
    }
  }

  writeStream(digest: Digest, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    return this.upstream.writeStream(digest, chunks);
  }

  private async keep(blobs: readonly Blob[]): Promise<void> {
    for (const blob of blobs.filter(({ digest }) => this.cache.fits(digest)))
      await this.store(blob.digest, this.cache.folder.write([blob]));
  }

  /** A full disk empties the cache, because running actions need the room more. */
  private async store(digest: Digest, writing: Promise<void>): Promise<void> {
    try {
      await writing;
      this.cache.note(digest);
    } catch (error) {
      if (!isDiskFull(error)) throw error;
      this.cache.clear();
    }
  }
}

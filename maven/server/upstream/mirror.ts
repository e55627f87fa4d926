import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger, Storage } from "../../../core/backend.ts";
import type { Digest } from "../../../core/digest.ts";
import { MissingBlobsError } from "../../../core/errors.ts";
import { getOrMake } from "../../../core/maps.ts";
import type { TransferLimits } from "../../../services/access/limits.ts";
import { openBlob } from "../../../services/cache/byte-stream.ts";
import { bytesOf, type Content, contentOfRecord } from "../content.ts";
import { UpstreamError } from "../errors.ts";
import type { HostedFiles } from "../hosted-files.ts";
import type { RepoPath } from "../layout.ts";
import { copyName, FILE_RECORD, fileName, type FileRecord, parseRecord } from "../records.ts";
import { fetchError, type UpstreamClient } from "./client.ts";
import { UpstreamDownloader } from "./download.ts";
import type { Upstream, UpstreamOptions } from "./settings.ts";

/** How long a request that could be answered without an upstream waits for one. The fetch goes on. */
const STALE_AFTER_WAIT_MS = 5000;

export interface MirrorOptions extends Pick<UpstreamOptions, "upstreams" | "refreshMs"> {
  readonly client: UpstreamClient;
  readonly logger: Logger;
}

/** One tenant's copies of the upstreams' files. Their blobs are in the cache, and are fetched again if evicted. */
export class UpstreamMirror {
  private readonly downloader: UpstreamDownloader;
  private readonly inFlight = new Map<string, Promise<FileRecord | undefined>>();

  constructor(
    private readonly storage: Storage,
    private readonly files: HostedFiles,
    limits: TransferLimits,
    private readonly options: MirrorOptions,
  ) {
    this.downloader = new UpstreamDownloader(options.client, storage.blobs, limits);
  }

  /** Fetches a file and records it as if it were published, so neither a deploy nor an upstream can change it. */
  fetchImmutable(path: RepoPath): Promise<FileRecord | undefined> {
    if (this.options.upstreams.length === 0) return Promise.resolve(undefined);
    return this.shared(fileName(path), async () => {
      // Another fetch of this path may have ended since the caller looked.
      const bound = await this.files.find(path);
      if (bound) return bound;
      const fetched = await this.firstOf((upstream) => this.downloader.fetch(upstream, path));
      return fetched && this.files.bind(path, fetched);
    });
  }

  async openImmutable(path: RepoPath, digest: Digest): Promise<AsyncIterable<Uint8Array>> {
    const kept = (await this.cached(digest)) ?? (await this.files.openIfStored(digest));
    if (kept) return kept;
    const again = await this.shared(`${fileName(path)} again`, () =>
      this.firstOf(async (upstream) => {
        const fetched = await this.downloader.fetch(upstream, path);
        if (!fetched || fetched.digest === digest) return fetched;
        const reason = "it is not what the farm served before, and a release never changes";
        throw fetchError(upstream, path, reason);
      }),
    );
    if (again) return this.open(digest);
    throw new UpstreamError(`${path.join("/")} has been evicted, and no --maven-upstream has it any more`);
  }

  /** Gets a file that may change from the first upstream that has it. */
  findMutable(path: RepoPath): Promise<Content | undefined> {
    return this.firstOf((upstream) => this.copyOf(upstream, path, false));
  }

  /** Gets the metadata of each upstream that has any. With `canDoWithout`, one that fails is left out. */
  async metadata(path: RepoPath, canDoWithout: boolean): Promise<Buffer[]> {
    const copies = await Promise.all(
      this.options.upstreams.map((upstream) => this.copyOf(upstream, path, canDoWithout).catch(asFailure)),
    );
    const found = copies.flatMap((copy) => (copy instanceof UpstreamError ? [] : (copy ?? [])));
    const failure = copies.find((copy) => copy instanceof UpstreamError);
    if (failure && found.length === 0) throw failure;
    if (failure) this.warn(failure);
    return Promise.all(found.map(bytesOf));
  }

  private async copyOf(
    upstream: Upstream,
    path: RepoPath,
    canDoWithout: boolean,
  ): Promise<Content | undefined> {
    const { durable, blobs } = this.storage;
    const name = copyName(upstream.id, path);
    const text = await durable.get(name);
    const last = text === undefined ? undefined : parseRecord(FILE_RECORD, name, text);
    const kept = last && (await blobs.findMissing([last.digest])).length === 0 ? last : undefined;
    const refresh = (): Promise<FileRecord | undefined> =>
      this.shared(name, async () => {
        const fetched = await this.downloader.fetch(upstream, path);
        if (fetched) await durable.put(name, JSON.stringify(fetched));
        else if (last) await durable.remove([name]);
        return fetched;
      });
    const isFresh = kept && Math.abs(Date.now() - Date.parse(kept.time)) < this.options.refreshMs;
    const record = isFresh ? kept : await (kept || canDoWithout ? this.orElse(refresh(), kept) : refresh());
    return record && contentOfRecord(record, (digest) => this.open(digest));
  }

  private orElse<T>(fresh: Promise<T>, stale: T): Promise<T> {
    const answered = fresh.catch((error: unknown) => (this.warn(asFailure(error)), stale));
    return Promise.race([answered, sleep(STALE_AFTER_WAIT_MS, stale, { ref: false })]);
  }

  /** A file is absent only if every upstream says so. */
  private async firstOf<T>(ask: (upstream: Upstream) => Promise<T | undefined>): Promise<T | undefined> {
    let failure: UpstreamError | undefined;
    for (const upstream of this.options.upstreams) {
      const answer = await ask(upstream).catch(asFailure);
      if (answer instanceof UpstreamError) failure ??= answer;
      else if (answer !== undefined) return answer;
    }
    if (failure) throw failure;
    return undefined;
  }

  private shared(key: string, fetch: () => Promise<FileRecord | undefined>): Promise<FileRecord | undefined> {
    return getOrMake(this.inFlight, key, () => fetch().finally(() => this.inFlight.delete(key)));
  }

  private async cached(digest: Digest): Promise<AsyncIterable<Uint8Array> | undefined> {
    const chunks = await openBlob(this.storage.blobs, digest);
    return Array.isArray(chunks) ? Readable.from(chunks) : chunks;
  }

  private async open(digest: Digest): Promise<AsyncIterable<Uint8Array>> {
    return (await this.cached(digest)) ?? Promise.reject(new MissingBlobsError([digest]));
  }

  private warn({ message }: UpstreamError): void {
    this.options.logger.warn({ error: message }, "answering without an upstream");
  }
}

/** Returns an upstream's error as a value. Any other error, such as one of the farm's store, is thrown again. */
function asFailure(error: unknown): UpstreamError {
  if (error instanceof UpstreamError) return error;
  throw error;
}

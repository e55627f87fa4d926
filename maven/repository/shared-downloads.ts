import type { Stores } from "../../core/action-cache.ts";
import { copyBlobs } from "../../core/blobs.ts";
import { blobOf, type Digest } from "../../core/digest.ts";
import { FarmError, MissingBlobsError } from "../../core/errors.ts";
import { decodeResult, encodeResult } from "../../core/reapi/result.ts";
import type { DownloadObserver } from "../invocation.ts";
import type { DownloadCache, LocalFile } from "./download-cache.ts";
import type { RemoteRepo } from "./remotes.ts";

/** Shares downloads through a farm's cache, each as the result of fetching its URL. A farm's failure is only a notice. */
export class SharedDownloads {
  private readonly uploads: Promise<unknown>[] = [];
  private stores: Promise<Stores> | undefined;
  private failed = false;

  constructor(
    private readonly connect: (() => Promise<Stores>) | undefined,
    private readonly cache: DownloadCache,
    private readonly observer: DownloadObserver,
  ) {}

  async byUrl(url: string): Promise<LocalFile | undefined> {
    const [encoded] = (await this.withFarm(({ results }) => results.get([keyOf(url)]))) ?? [];
    const [output] = encoded ? decodeResult(encoded).outputs : [];
    return output?.kind === "file" ? this.byDigest(output.digest) : undefined;
  }

  async byDigest(digest: Digest): Promise<LocalFile | undefined> {
    await this.withFarm(({ blobs }) => copyBlobs(blobs, this.cache.blobs, [digest]));
    return this.cache.find(digest);
  }

  share(url: string, digest: Digest): void {
    const result = encodeResult({
      outputs: [{ kind: "file", path: "file", digest, executable: false }],
      exitCode: 0,
      worker: "",
    });
    this.uploads.push(
      this.withFarm(async ({ blobs, results, mayShare }) => {
        if ((await mayShare?.()) === false) return;
        await copyBlobs(this.cache.blobs, blobs, [digest]);
        await results.put(keyOf(url), result);
      }),
    );
  }

  async finish(): Promise<void> {
    await Promise.all(this.uploads);
  }

  private async withFarm<T>(request: (stores: Stores) => Promise<T>): Promise<T | undefined> {
    if (!this.connect || this.failed) return undefined;
    try {
      return await request(await (this.stores ??= this.connect()));
    } catch (error) {
      if (!(error instanceof FarmError)) throw error;
      if (error instanceof MissingBlobsError) return undefined;
      if (!this.failed) this.observer.notice(`downloads are not shared with the farm: ${error.message}`);
      this.failed = true;
      return undefined;
    }
  }
}

/** Whether a repository may be a farm's. That can withdraw a release, so it is asked before any shared copy is used. */
export function mayWithdraw({ url }: RemoteRepo): boolean {
  return /^https?:.*\/maven$/.test(url);
}

function keyOf(url: string): Digest {
  return blobOf(`bygg download v1\n${url}`).digest;
}

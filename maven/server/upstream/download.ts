import { buffer, text } from "node:stream/consumers";
import type { BlobStore } from "../../../core/backend.ts";
import { messageOf } from "../../../core/errors.ts";
import type { TransferLimits } from "../../../services/access/limits.ts";
import { spool, storeSpooled } from "../../../services/cache/spool.ts";
import type { HttpResponse } from "../../repository/http.ts";
import { parseMetadata } from "../../repository/metadata-file.ts";
import { HASH_NAMES, type HashName, MAX_CHECKSUM_BYTES, MultiHasher, parseChecksum } from "../checksums.ts";
import { MAX_METADATA_BYTES } from "../hosted-metadata.ts";
import { METADATA, type RepoPath } from "../layout.ts";
import { type FileRecord, newFileRecord } from "../records.ts";
import { fetchError, type UpstreamClient } from "./client.ts";
import type { Upstream } from "./settings.ts";

/** Brings upstreams' files into the cache, each only when it has arrived whole and has been checked. */
export class UpstreamDownloader {
  constructor(
    private readonly client: UpstreamClient,
    private readonly blobs: BlobStore,
    private readonly limits: TransferLimits,
  ) {}

  /** Undefined if the upstream has no such file. */
  async fetch(upstream: Upstream, path: RepoPath): Promise<FileRecord | undefined> {
    const download = await this.client.get(upstream, path);
    if (!download) return undefined;
    const isMetadata = path.at(-1) === METADATA;
    const hasher = new MultiHasher();
    const body = download.read(isMetadata ? MAX_METADATA_BYTES : this.limits.maxBlobBytes);
    return spool(hasher.pass(body), async (content): Promise<FileRecord> => {
      const checksums = hasher.finish();
      const [algorithm, stated] = (await this.statedChecksum(upstream, path, download)) ?? [];
      const actual = algorithm && checksums[algorithm];
      if (actual !== stated)
        throw fetchError(upstream, path, `its ${algorithm} is ${actual}, but should be ${stated}`);
      if (isMetadata) checkMetadata(upstream, path, await buffer(content.open()));
      await storeSpooled(this.blobs, this.limits, content);
      return { ...newFileRecord(content.digest, checksums), upstream: upstream.url };
    });
  }

  private async statedChecksum(
    upstream: Upstream,
    path: RepoPath,
    { headers }: HttpResponse,
  ): Promise<[HashName, string] | undefined> {
    const inHeader = parseChecksum(String(headers["x-checksum-sha1"]), "sha1");
    if (inHeader) return ["sha1", inHeader];
    for (const algorithm of HASH_NAMES) {
      const file = await this.client.get(upstream, path.with(-1, `${path.at(-1)}.${algorithm}`));
      if (!file) continue;
      const stated = parseChecksum(await text(file.read(MAX_CHECKSUM_BYTES)), algorithm);
      if (stated) return [algorithm, stated];
      // A server that answers every URL with a login page ends up here.
      throw fetchError(upstream, path, `its .${algorithm} file holds no checksum`);
    }
    return undefined;
  }
}

function checkMetadata(upstream: Upstream, path: RepoPath, bytes: Uint8Array): void {
  try {
    parseMetadata(bytes, METADATA);
  } catch (error) {
    throw fetchError(upstream, path, messageOf(error));
  }
}

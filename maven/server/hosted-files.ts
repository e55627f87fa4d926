import type { DurableStore } from "../../core/backend.ts";
import type { Digest } from "../../core/digest.ts";
import { FarmError } from "../../core/errors.ts";
import type { TransferLimits } from "../../services/access/limits.ts";
import { spool } from "../../services/cache/spool.ts";
import { MultiHasher } from "./checksums.ts";
import { Rejection } from "./errors.ts";
import { isReplaceable, type RepoPath } from "./layout.ts";
import {
  FILE_RECORD,
  fileName,
  type FileRecord,
  folderName,
  listedNames,
  newFileRecord,
  parseRecord,
} from "./records.ts";

/** Maps paths to blobs. A file's digest and checksums are in one record, so they always agree. */
export class HostedFiles {
  constructor(
    private readonly durable: DurableStore,
    private readonly limits: TransferLimits,
  ) {}

  find(path: RepoPath): Promise<FileRecord | undefined> {
    return findRecord(this.durable, path);
  }

  /** Writes a path's record for good, unless it has one. Resolves with the record that the path then has. */
  async bind(path: RepoPath, record: FileRecord): Promise<FileRecord> {
    const name = fileName(path);
    return parseRecord(FILE_RECORD, name, await this.durable.create(name, JSON.stringify(record)));
  }

  async list(folder: RepoPath): Promise<string[]> {
    return listedNames(await this.durable.list(folderName(folder)));
  }

  /** The folders that hold files and have this path if case is ignored. */
  async spellingsOf(folder: RepoPath): Promise<RepoPath[]> {
    let found: RepoPath[] = [[]];
    for (const wanted of folder) {
      const below = found.map(async (parent) =>
        (await this.list(parent)).flatMap((name) =>
          name.toLowerCase() === `${wanted.toLowerCase()}/` ? [[...parent, name.slice(0, -1)]] : [],
        ),
      );
      found = (await Promise.all(below)).flat();
    }
    const listings = await Promise.all(found.map((one) => this.list(one)));
    return found.filter((_, i) => listings[i]!.length > 0);
  }

  async open(digest: Digest): Promise<AsyncIterable<Uint8Array>> {
    const chunks = await this.openIfStored(digest);
    if (chunks) return chunks;
    throw new FarmError(`the store has lost the published blob ${digest}; deploy the same file again`);
  }

  /** A blob that was deployed again while it was being collected is in the trash, until the next collection moves it back. */
  async openIfStored(digest: Digest): Promise<AsyncIterable<Uint8Array> | undefined> {
    for (const folder of ["cas", "trash", "cas"] as const) {
      const chunks = await this.durable.readStream(digest, folder);
      if (chunks) return chunks;
    }
    return undefined;
  }

  /** Resolves with whether the path is new. */
  publish(path: RepoPath, body: AsyncIterable<Uint8Array>, by: string): Promise<boolean> {
    const hasher = new MultiHasher();
    return spool(hasher.pass(body), async (content) => {
      const record = { ...newFileRecord(content.digest, hasher.finish()), by: by || undefined };
      const earlier = await this.find(path);
      if (earlier && !isReplaceable(path)) checkSame(path, earlier, record);
      // Writing even a known blob repairs a damaged one, and makes one that came from an upstream permanent.
      const free = await this.limits.write(content.digest);
      await this.durable.writeStream(content.digest, content.open()).finally(free);
      if (isReplaceable(path)) await this.durable.put(fileName(path), JSON.stringify(record));
      else if (!earlier) checkSame(path, await this.bind(path, record), record);
      return !earlier;
    });
  }
}

export async function findRecord(durable: DurableStore, path: RepoPath): Promise<FileRecord | undefined> {
  const text = await durable.get(fileName(path));
  return text === undefined ? undefined : parseRecord(FILE_RECORD, fileName(path), text);
}

function checkSame(path: RepoPath, existing: FileRecord, sent: FileRecord): void {
  if (existing.digest === sent.digest) return;
  const how =
    existing.upstream === undefined ? "is already published" : `has been served from ${existing.upstream}`;
  throw new Rejection(
    409,
    `${path.join("/")} ${how} with other content (SHA-1 ${existing.checksums.sha1}), and never changes; deploy a new version`,
  );
}

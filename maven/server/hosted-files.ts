import type { Vault } from "../../core/backend.ts";
import type { Digest } from "../../core/digest.ts";
import { FarmError } from "../../core/errors.ts";
import type { Limits } from "../../services/access/limits.ts";
import { spool } from "../../services/cache/spool.ts";
import { Summer } from "./checksums.ts";
import { isReplaceable, type Path } from "./layout.ts";
import { decode, entriesOf, FILE_RECORD, fileName, type FileRecord, folderName } from "./records.ts";
import { Refusal } from "./refusal.ts";

/** Maps paths to blobs. A file's digest and checksums are in one record, so they always agree. */
export class HostedFiles {
  constructor(
    private readonly vault: Vault,
    private readonly limits: Limits,
  ) {}

  async find(path: Path): Promise<FileRecord | undefined> {
    const text = await this.vault.get(fileName(path));
    return text === undefined ? undefined : decode(FILE_RECORD, fileName(path), text);
  }

  /** Writes a path's record for good, unless it has one. Resolves with the record that the path then has. */
  async bind(path: Path, record: FileRecord): Promise<FileRecord> {
    const name = fileName(path);
    return decode(FILE_RECORD, name, await this.vault.create(name, JSON.stringify(record)));
  }

  async list(folder: Path): Promise<string[]> {
    return entriesOf(await this.vault.list(folderName(folder)));
  }

  async open(digest: Digest): Promise<AsyncIterable<Uint8Array>> {
    const chunks = await this.vault.readStream(digest);
    if (chunks) return chunks;
    throw new FarmError(`the store has lost the published blob ${digest}; deploy the same file again`);
  }

  /** Resolves with whether the path is new. */
  publish(path: Path, body: AsyncIterable<Uint8Array>, by: string): Promise<boolean> {
    const summer = new Summer();
    return spool(summer.pass(body), async (content) => {
      const time = new Date().toISOString();
      const record: FileRecord = {
        format: 1,
        digest: content.digest,
        checksums: summer.finish(),
        time,
        by: by || undefined,
      };
      const earlier = await this.find(path);
      if (earlier && !isReplaceable(path)) checkSame(path, earlier, record);
      // Writing even a known blob repairs a damaged one, and makes one that came from an upstream permanent.
      const free = await this.limits.write(content.digest);
      await this.vault.writeStream(content.digest, content.open()).finally(free);
      if (isReplaceable(path)) await this.vault.put(fileName(path), JSON.stringify(record));
      else if (!earlier) checkSame(path, await this.bind(path, record), record);
      return !earlier;
    });
  }
}

function checkSame(path: Path, standing: FileRecord, sent: FileRecord): void {
  if (standing.digest === sent.digest) return;
  const how =
    standing.upstream === undefined ? "is already published" : `has been served from ${standing.upstream}`;
  throw new Refusal(
    409,
    `${path.join("/")} ${how} with other content (SHA-1 ${standing.checksums.sha1}), and never changes; deploy a new version`,
  );
}

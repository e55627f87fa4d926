import * as fs from "node:fs";
import { join } from "node:path";
import { FORMAT_VERSION } from "../../core/backend.ts";
import { type Digest, digestOf, sha256, sizeOf } from "../../core/digest.ts";
import { BlobFolder, pathByDigest } from "../../files/blob-folder.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { buildInfo } from "../../files/install.ts";
import { ifPresent, readState, recordFileUse, withParent, writeAtomically } from "../../files/system.ts";
import { RepositoryError } from "../errors.ts";

/** A file on this machine whose digest is known. */
export interface LocalFile {
  readonly path: string;
  readonly digest: Digest;
}

/** Keeps downloads in the user's blob store, and JSON entries about them by topic. Any of it may be deleted. */
export class DownloadCache {
  readonly blobs: BlobFolder;
  readonly incoming: string;
  private readonly cas: string;
  private readonly dir: string;

  constructor(
    private readonly reader: InputRecorder,
    home: string,
  ) {
    this.cas = join(home, FORMAT_VERSION, "cas");
    this.dir = join(home, FORMAT_VERSION, "maven");
    this.incoming = join(this.dir, "incoming");
    this.blobs = new BlobFolder(this.cas);
  }

  find(digest: Digest | undefined): LocalFile | undefined {
    const path = digest && pathByDigest(this.cas, digest);
    if (!path) return undefined;
    recordFileUse(path);
    return this.reader.blob(path)?.size === sizeOf(digest) ? { path, digest } : undefined;
  }

  /** Moves a file into the cache. The caller has checked that it has this digest. */
  add(file: string, digest: Digest): void {
    const path = pathByDigest(this.cas, digest);
    withParent(path, () => fs.renameSync(file, path));
    this.reader.blob(path);
  }

  read({ path, digest }: LocalFile): Buffer {
    const bytes = ifPresent(() => fs.readFileSync(path));
    if (bytes && digestOf(bytes) === digest) return bytes;
    if (path === pathByDigest(this.cas, digest)) this.blobs.remove(digest);
    throw new RepositoryError(`${path} has changed or gone since it was checked; try again`);
  }

  readEntry<T>(topic: string, key: string): T | undefined {
    return readState<T>(this.pathOf(topic, key));
  }

  entriesOf<T>(topic: string): T[] {
    const names = ifPresent(() => fs.readdirSync(join(this.dir, topic))) ?? [];
    return names.flatMap((name) => readState<T>(join(this.dir, topic, name)) ?? []);
  }

  writeEntry(topic: string, key: string, value: unknown): void {
    writeAtomically(this.pathOf(topic, key), JSON.stringify(value));
  }

  /** Reads an entry that does not follow from any content, and so records it as an input of the plan. */
  readInput<T>(topic: string, key: string): T | undefined {
    this.reader.ownFile(this.pathOf(topic, key));
    return this.readEntry(topic, key);
  }

  writeInput(topic: string, key: string, value: unknown): void {
    this.writeEntry(topic, key, value);
    this.reader.wrote(this.pathOf(topic, key));
  }

  /** Caches a result that follows from its key. Only this build of bygg uses it, as another may compute another. */
  async memoize<T>(topic: string, key: string, work: () => T | Promise<T>): Promise<T> {
    const saved = this.readEntry<{ code: string; value: T }>(topic, key);
    if (saved?.code === buildInfo().code) return saved.value;
    const value = await work();
    this.writeEntry(topic, key, { code: buildInfo().code, value });
    return value;
  }

  private pathOf(topic: string, key: string): string {
    return `${this.dir}/${topic}/${sha256(key).slice(0, 40)}`;
  }
}

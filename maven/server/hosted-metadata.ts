import { randomBytes } from "node:crypto";
import type { DurableStore } from "../../core/backend.ts";
import { BusyError } from "../../core/errors.ts";
import {
  mergeMetadata,
  type Metadata,
  NO_METADATA,
  parseMetadata,
  writeMetadata,
} from "../repository/metadata-file.ts";
import type { Checksums, HashName } from "./checksums.ts";
import { Rejection } from "./errors.ts";
import type { RepoPath } from "./layout.ts";
import { METADATA_RECORD, metadataFolderName, type MetadataRecord, parseRecord } from "./records.ts";

export const MAX_METADATA_BYTES = 4 << 20;
const UPLOADS_KEPT = 100;
const UPLOAD_KEPT_MS = 3600_000;
const MOST_READS = 50;
const SEGMENT_NAME = /^\d{12}-[0-9a-f]{16}\.json$/;

type Merge = (all: readonly Metadata[]) => Metadata;

interface MetadataSegment extends MetadataRecord {
  readonly name: string;
}

/**
 * Stores each folder's deployed metadata as immutable segments, whose merge is the metadata. A writer adds a
 * segment that holds all that it read, and only then deletes the segments that it read. So writers need no lock.
 */
export class HostedMetadata {
  /** Queues this scheduler's writes to a folder. That only saves retries, and correctness does not depend on it. */
  private readonly writing = new Map<string, Promise<unknown>>();

  constructor(private readonly durable: DurableStore) {}

  async read(folder: RepoPath): Promise<Metadata | undefined> {
    const segments = await this.segmentsIn(metadataFolderName(folder));
    return segments.length === 0 ? undefined : mergeMetadata(segments.map(metadataOf));
  }

  async wasUploaded(folder: RepoPath, algorithm: HashName, checksum: string): Promise<boolean> {
    const segments = await this.segmentsIn(metadataFolderName(folder));
    return segments.some(({ uploads }) => uploads.some(({ checksums }) => checksums[algorithm] === checksum));
  }

  /**
   * `uploaded` has the checksums of the file as the client sent it, which the client may send next. The plugins
   * whose artifactIds are in `yielding` give up their prefixes to any other that claims them.
   */
  add(
    folder: RepoPath,
    metadata: Metadata,
    uploaded?: Checksums,
    yielding: readonly string[] = [],
  ): Promise<void> {
    const merge: Merge = (earlier) => {
      const all = [...earlier, metadata];
      const plugins = all.flatMap((one) => one.plugins).filter((one) => !yielding.includes(one.artifactId));
      return mergeMetadata([{ ...NO_METADATA, plugins }, ...all]);
    };
    return this.change(folder, merge, uploaded);
  }

  /** A writer that races with this one may list the versions again. */
  removeVersions(folder: RepoPath, versions: readonly string[]): Promise<void> {
    return this.change(folder, (all) =>
      withoutVersions(mergeMetadata(all), (version) => versions.includes(version)),
    );
  }

  private async change(folder: RepoPath, merge: Merge, uploaded?: Checksums): Promise<void> {
    const home = metadataFolderName(folder);
    const write = (): Promise<void> => this.write(home, merge, uploaded);
    const turn = this.writing.get(home)?.then(write, write) ?? write();
    this.writing.set(home, turn);
    await turn.finally(() => this.writing.get(home) === turn && this.writing.delete(home));
  }

  private async write(home: string, merge: Merge, uploaded: Checksums | undefined): Promise<void> {
    const segments = await this.segmentsIn(home);
    const xml = writeMetadata(merge(segments.map(metadataOf)));
    if (Buffer.byteLength(xml) > MAX_METADATA_BYTES)
      throw new Rejection(
        413,
        `with what it already has, this metadata would pass ${MAX_METADATA_BYTES >> 20} MiB`,
      );
    const recent = segments
      .flatMap(({ uploads }) => uploads)
      .filter(({ time }) => Date.parse(time) > Date.now() - UPLOAD_KEPT_MS)
      .concat(uploaded ? [{ time: new Date().toISOString(), checksums: uploaded }] : []);
    const uploads = [...new Map(recent.map((upload) => [upload.checksums.sha256, upload])).values()]
      .sort((a, b) => Date.parse(a.time) - Date.parse(b.time))
      .slice(-UPLOADS_KEPT);
    // The new segment sorts last, so a listing that misses the deleted ones still finds it.
    const number = String(parseInt(segments.at(-1)?.name ?? "0", 10) + 1).padStart(12, "0");
    const record: MetadataRecord = { format: 1, xml, uploads };
    await this.durable.put(
      `${home}/${number}-${randomBytes(8).toString("hex")}.json`,
      JSON.stringify(record),
    );
    await this.durable.remove(segments.map(({ name }) => `${home}/${name}`));
  }

  private async segmentsIn(home: string): Promise<MetadataSegment[]> {
    for (let reads = 0; reads < MOST_READS; reads++) {
      const names = (await this.durable.list(home)).filter((name) => SEGMENT_NAME.test(name)).sort();
      const texts = await Promise.all(names.map((name) => this.durable.get(`${home}/${name}`)));
      if (texts.every((text) => text !== undefined))
        return names.map((name, i) => ({
          name,
          ...parseRecord(METADATA_RECORD, `${home}/${name}`, texts[i]!),
        }));
    }
    throw new BusyError("this metadata is changing faster than it can be read; try again");
  }
}

export function withoutVersions(metadata: Metadata, isGone: (version: string) => boolean): Metadata {
  const { version, versions } = metadata;
  // Beside a list of versions, the single one is only that of an early deploy.
  return {
    ...metadata,
    version: versions.length > 0 ? undefined : version,
    versions: versions.filter((one) => !isGone(one)),
  };
}

function metadataOf({ name, xml }: MetadataSegment): Metadata {
  return parseMetadata(Buffer.from(xml), name);
}

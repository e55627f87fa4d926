import type { Storage } from "../../core/backend.ts";
import { SMALL_BLOB_BYTES } from "../../core/blobs.ts";
import type { TransferLimits } from "../../services/access/limits.ts";
import {
  lastUpdatedOf,
  mergeMetadata,
  type Metadata,
  NO_METADATA,
  parseMetadata,
  writeMetadata,
} from "../repository/metadata-file.ts";
import { checksumsOf, type HashName, parseChecksum } from "./checksums.ts";
import { bytesOf, type Content, contentOfBytes, contentOfRecord } from "./content.ts";
import { Rejection } from "./errors.ts";
import { HostedFiles } from "./hosted-files.ts";
import { HostedMetadata, withoutVersions } from "./hosted-metadata.ts";
import { artifactsAmong, hasPomPackaging, isMain, isPom, snapshotMetadataOf } from "./implied-metadata.ts";
import { artifactAt, isImmutable, isSnapshotFolder, METADATA, type RepoPath } from "./layout.ts";
import { type MirrorOptions, UpstreamMirror } from "./upstream/mirror.ts";
import { describeWithdrawal, Withdrawals } from "./withdrawals.ts";

/** One tenant's Maven repository. A file that it hosts hides an upstream's file of the same path. */
export class TenantRepository {
  readonly files: HostedFiles;
  readonly withdrawals: Withdrawals;
  private readonly metadata: HostedMetadata;
  private readonly mirror: UpstreamMirror;

  constructor(storage: Storage, limits: TransferLimits, upstream: MirrorOptions) {
    this.files = new HostedFiles(storage.durable, limits);
    this.metadata = new HostedMetadata(storage.durable);
    this.withdrawals = new Withdrawals(storage.durable);
    this.mirror = new UpstreamMirror(storage, this.files, limits, upstream);
  }

  async list(folder: RepoPath): Promise<string[]> {
    const [names, withdrawn] = await Promise.all([this.files.list(folder), this.withdrawals.current()]);
    return names.filter((name) =>
      name.endsWith("/")
        ? !withdrawn.ofVersion([...folder, name.slice(0, -1)])
        : !withdrawn.ofFile([...folder, name]),
    );
  }

  async find(path: RepoPath): Promise<Content | undefined> {
    await this.refuseWithdrawn(path, 410, "use another version");
    if (path.at(-1) === METADATA) return this.findMetadata(path);
    const hosted = await this.files.find(path);
    if (!hosted && !isImmutable(path)) return this.mirror.findMutable(path);
    const record = hosted ?? (await this.mirror.fetchImmutable(path));
    if (!record) return undefined;
    return contentOfRecord(record, (digest) =>
      record.upstream === undefined ? this.files.open(digest) : this.mirror.openImmutable(path, digest),
    );
  }

  private async findMetadata(path: RepoPath): Promise<Content | undefined> {
    const folder = path.slice(0, -1);
    const isSnapshot = isSnapshotFolder(folder);
    const [sent, withdrawn] = await Promise.all([this.metadata.read(folder), this.withdrawals.current()]);
    const isImplied =
      isSnapshot && (sent?.files.some(({ value }) => withdrawn.ofVersion(folder, value)) ?? true);
    const hosted = isImplied ? snapshotMetadataOf(artifactsAmong(folder, await this.list(folder))) : sent;
    const isGone = (version: string): boolean => withdrawn.ofVersion([...folder, version]) !== undefined;
    const write = (all: readonly Metadata[]): Content =>
      contentOfBytes(Buffer.from(writeMetadata(withoutVersions(mergeMetadata(all), isGone))));
    if (hosted && isSnapshot) return write([hosted]);
    // A deploy reads the metadata first, and fails on a 502. So what is hosted here does not wait for an upstream.
    const isOwn =
      hosted !== undefined || (isSnapshot && (await this.metadata.read(folder.slice(0, -1))) !== undefined);
    const copies = await this.mirror.metadata(path, isOwn);
    const losesVersions = withdrawn.records.some(({ version }) => isGone(version));
    if (!hosted && copies.length <= (losesVersions ? 0 : 1)) return copies[0] && contentOfBytes(copies[0]);
    return write([hosted ?? NO_METADATA, ...copies.map((bytes) => parseMetadata(bytes, METADATA))]);
  }

  /** Resolves with whether the path is new. */
  async publish(path: RepoPath, body: AsyncIterable<Uint8Array>, by: string): Promise<boolean> {
    await this.refuseWithdrawn(path, 409, "deploy a new version");
    const isNew = await this.files.publish(path, body, by);
    await this.listVersionIfWhole(path);
    return isNew;
  }

  async publishMetadata(path: RepoPath, bytes: Uint8Array): Promise<void> {
    await this.refuseWithdrawn(path, 409, "deploy a new version");
    await this.metadata.add(path.slice(0, -1), parseMetadata(bytes, METADATA), checksumsOf(bytes));
  }

  /** An uploaded checksum is only compared. What is served comes from the bytes. */
  async checkChecksum(path: RepoPath, algorithm: HashName, text: string): Promise<void> {
    const [name, sent] = [path.join("/"), parseChecksum(text, algorithm)];
    if (sent === undefined) throw new Rejection(400, `this is no ${algorithm} checksum; send its hex digits`);
    const isMetadata = path.at(-1) === METADATA;
    if (isMetadata && (await this.metadata.wasUploaded(path.slice(0, -1), algorithm, sent))) return;
    const file = await (isMetadata ? this.findMetadata(path) : this.files.find(path));
    const actual = file?.checksums[algorithm];
    if (actual === undefined)
      throw new Rejection(409, `there is no ${name} yet; send a file before its checksum`);
    if (actual !== sent) throw new Rejection(409, `the ${algorithm} of ${name} is ${actual}, not ${sent}`);
  }

  private async refuseWithdrawn(path: RepoPath, status: 409 | 410, advice: string): Promise<void> {
    const withdrawal = (await this.withdrawals.current()).ofFile(path);
    if (withdrawal) throw new Rejection(status, `${describeWithdrawal(withdrawal)}; ${advice}`);
  }

  /** Lists a version once its POM and its jar are both there, so that no range picks one that is half deployed. */
  private async listVersionIfWhole(path: RepoPath): Promise<void> {
    const artifact = artifactAt(path);
    if (!artifact || !(isPom(artifact) || isMain(artifact))) return;
    const { groupId, artifactId, version, build } = artifact;
    const [folder, home] = [path.slice(0, -1), path.slice(0, -2)];
    const siblings = artifactsAmong(folder, await this.list(folder)).filter((other) => other.build === build);
    if (!siblings.some(isPom) || !(siblings.some(isMain) || (await this.needsNoJar(path)))) return;
    if ((await this.metadata.read(home))?.versions.includes(version)) return;
    const lastUpdated = lastUpdatedOf(new Date());
    await this.metadata.add(home, { ...NO_METADATA, groupId, artifactId, versions: [version], lastUpdated });
  }

  private async needsNoJar(path: RepoPath): Promise<boolean> {
    const pom = await this.find(path);
    return pom !== undefined && pom.size <= SMALL_BLOB_BYTES && hasPomPackaging(await bytesOf(pom));
  }
}

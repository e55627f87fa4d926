import type { Storage } from "../../core/backend.ts";
import { SMALL_BLOB_BYTES } from "../../core/blobs.ts";
import type { TransferLimits } from "../../services/access/limits.ts";
import { lastUpdatedOf, NO_METADATA, parseMetadata } from "../repository/metadata-file.ts";
import { checksumsOf, type HashName, parseChecksum } from "./checksums.ts";
import { bytesOf, type Content, contentOfBytes, contentOfRecord } from "./content.ts";
import { Rejection } from "./errors.ts";
import { HostedFiles } from "./hosted-files.ts";
import { HostedMetadata } from "./hosted-metadata.ts";
import { artifactsAmong, hasPomPackaging, isMain, isPom } from "./implied-metadata.ts";
import { artifactAt, isImmutable, isSnapshotFolder, METADATA, type RepoPath } from "./layout.ts";
import { ServedMetadata } from "./served-metadata.ts";
import { type MirrorOptions, UpstreamMirror } from "./upstream/mirror.ts";
import { describeWithdrawal, Withdrawals } from "./withdrawals.ts";

/** One tenant's Maven repository. A file that it hosts hides an upstream's file of the same path. */
export class TenantRepository {
  readonly files: HostedFiles;
  readonly withdrawals: Withdrawals;
  private readonly metadata: HostedMetadata;
  private readonly mirror: UpstreamMirror;
  private readonly served: ServedMetadata;

  constructor(storage: Storage, limits: TransferLimits, upstream: MirrorOptions) {
    this.files = new HostedFiles(storage.durable, limits);
    this.metadata = new HostedMetadata(storage.durable);
    this.withdrawals = new Withdrawals(storage.durable);
    this.mirror = new UpstreamMirror(storage, this.files, limits, upstream);
    this.served = new ServedMetadata(storage.durable, this.files, this.metadata, this.mirror);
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
    if (!hosted && !(await this.mayAskUpstreams(path))) return undefined;
    if (!hosted && !isImmutable(path)) return this.mirror.findMutable(path);
    const record = hosted ?? (await this.mirror.fetchImmutable(path));
    if (!record) return undefined;
    return contentOfRecord(record, (digest) =>
      record.upstream === undefined ? this.files.open(digest) : this.mirror.openImmutable(path, digest),
    );
  }

  /** An upstream must not fill the place of a snapshot's withdrawn build. Throws if no build is left. */
  private async mayAskUpstreams(path: RepoPath): Promise<boolean> {
    const [folder, withdrawn] = [path.slice(0, -1), await this.withdrawals.current()];
    const all = isSnapshotFolder(folder) ? withdrawn.below(folder) : [];
    if (all.length === 0) return true;
    // Some upstreams answer a name without a timestamp with their last build.
    if (isImmutable(path)) return !(await this.served.isHostedSnapshot(folder));
    if (!(await this.served.isGone(folder, withdrawn))) return false;
    const last = all.reduce((a, b) => (b.time > a.time ? b : a));
    throw new Rejection(410, `${describeWithdrawal(last)}; the snapshot has no other build`);
  }

  private async findMetadata(path: RepoPath): Promise<Content | undefined> {
    const bytes = await this.served.find(path.slice(0, -1), await this.withdrawals.current());
    return bytes && contentOfBytes(bytes);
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
    const [folder, sent] = [path.slice(0, -1), parseMetadata(bytes, METADATA)];
    const earlier = sent.plugins.length > 0 ? await this.metadata.read(folder) : undefined;
    const gone = await this.served.gonePlugins(
      folder,
      [earlier ?? NO_METADATA, sent],
      await this.withdrawals.current(),
    );
    await this.metadata.add(folder, sent, checksumsOf(bytes), gone);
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

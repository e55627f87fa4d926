import type { DurableStore } from "../../core/backend.ts";
import {
  mergeMetadata,
  type Metadata,
  NO_METADATA,
  parseMetadata,
  writeMetadata,
} from "../repository/metadata-file.ts";
import type { HostedFiles } from "./hosted-files.ts";
import { type HostedMetadata, withoutVersions } from "./hosted-metadata.ts";
import { artifactsAmong, snapshotMetadataOf } from "./implied-metadata.ts";
import { type ArtifactFile, isSnapshotFolder, METADATA, type RepoPath } from "./layout.ts";
import { buildsNamedBy, deployedBuilds, hostedSnapshot, withoutWithdrawnBuilds } from "./snapshots.ts";
import type { UpstreamMirror } from "./upstream/mirror.ts";
import type { Withdrawn } from "./withdrawals.ts";

const parse = (bytes: Uint8Array): Metadata => parseMetadata(bytes, METADATA);

/** The metadata that clients get: what was deployed and what the upstreams have, less what is withdrawn. */
export class ServedMetadata {
  constructor(
    private readonly durable: DurableStore,
    private readonly files: HostedFiles,
    private readonly sent: HostedMetadata,
    private readonly mirror: UpstreamMirror,
  ) {}

  /** With `canDoWithout`, an upstream that fails is left out. */
  async find(folder: RepoPath, withdrawn: Withdrawn, canDoWithout = false): Promise<Buffer | undefined> {
    const [isSnapshot, sent] = [isSnapshotFolder(folder), await this.sent.read(folder)];
    const hosted = isSnapshot ? await hostedSnapshot(this.durable, folder, sent, withdrawn) : sent;
    if (isSnapshot && hosted) return this.write(folder, [hosted], withdrawn);
    const isAffected = withdrawn.below(folder).length > 0;
    if (isSnapshot && isAffected && (await this.isHostedSnapshot(folder))) return undefined;
    // A deploy reads the metadata first, and fails on a 502. So what is hosted here does not wait for an upstream.
    const isOwn =
      hosted !== undefined || (isSnapshot && (await this.sent.read(folder.slice(0, -1))) !== undefined);
    const copies = await this.mirror.metadata([...folder, METADATA], canDoWithout || isOwn);
    if (!hosted && copies.length <= (isAffected ? 0 : 1)) return copies[0];
    const all = [hosted ?? NO_METADATA, ...copies.map(parse)];
    if (!isSnapshot || !isAffected) return this.write(folder, all, withdrawn);
    // An upstream names only its last build. If that is withdrawn, one that was fetched earlier takes its place.
    const fetched = snapshotMetadataOf(await this.liveFiles(folder, withdrawn)) ?? NO_METADATA;
    const left = all.map((one) => withoutWithdrawnBuilds(folder, one, withdrawn));
    return this.write(folder, [...left, fetched], withdrawn);
  }

  /** Whether a build was deployed here, even if it has been withdrawn since. */
  async isHostedSnapshot(folder: RepoPath): Promise<boolean> {
    return ((await this.sent.read(folder)) ?? (await deployedBuilds(this.durable, folder))) !== undefined;
  }

  /** Whether a version is withdrawn, or is a snapshot that withdrawals have left without a build. */
  async isGone(folder: RepoPath, withdrawn: Withdrawn): Promise<boolean> {
    if (withdrawn.ofVersion(folder)) return true;
    if (!isSnapshotFolder(folder) || withdrawn.below(folder).length === 0) return false;
    const served = await this.find(folder, withdrawn, true);
    if (buildsNamedBy(folder, served && parse(served)).length > 0) return false;
    return !(await this.liveFiles(folder, withdrawn)).some(({ build, version }) => build === version);
  }

  /** The artifactIds of those plugins in a group's metadata that withdrawals have left without a version. */
  async gonePlugins(group: RepoPath, all: readonly Metadata[], withdrawn: Withdrawn): Promise<string[]> {
    const ids = all.flatMap(({ plugins }) => plugins.map(({ artifactId }) => artifactId));
    return those(ids, async (id) => {
      if (withdrawn.below([...group, id]).length === 0) return false;
      const served = await this.find([...group, id], withdrawn, true);
      return served === undefined || parse(served).versions.length === 0;
    });
  }

  private async write(folder: RepoPath, all: readonly Metadata[], withdrawn: Withdrawn): Promise<Buffer> {
    const gone = await this.gonePlugins(folder, all, withdrawn);
    const merged = mergeMetadata(
      all.map((one) => ({
        ...one,
        plugins: one.plugins.filter(({ artifactId }) => !gone.includes(artifactId)),
      })),
    );
    const versions = await those(merged.versions, (one) => this.isGone([...folder, one], withdrawn));
    return Buffer.from(writeMetadata(withoutVersions(merged, (one) => versions.includes(one))));
  }

  private async liveFiles(folder: RepoPath, withdrawn: Withdrawn): Promise<ArtifactFile[]> {
    const all = artifactsAmong(folder, await this.files.list(folder));
    return all.filter(({ build }) => !withdrawn.ofVersion(folder, build));
  }
}

async function those(names: readonly string[], test: (name: string) => Promise<boolean>): Promise<string[]> {
  const unique = [...new Set(names)];
  const passes = await Promise.all(unique.map(test));
  return unique.filter((_, i) => passes[i]);
}

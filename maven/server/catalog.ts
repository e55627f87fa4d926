import pLimit from "p-limit";
import type { DurableStore } from "../../core/backend.ts";
import { sizeOf } from "../../core/digest.ts";
import type {
  ArtifactDetails,
  ArtifactFileDetails,
  ArtifactList,
  ArtifactName,
  ArtifactOverview,
  Withdrawal,
} from "../../core/insight/repository.ts";
import { compareBytes } from "../../core/paths.ts";
import { compareVersions } from "../version.ts";
import { hostedArtifacts, storedFiles } from "./inventory.ts";
import { artifactAt, METADATA, type RepoPath } from "./layout.ts";
import type { TenantRepository } from "./repository.ts";

const MOST_ARTIFACTS = 200;
const MOST_VERSIONS = 3;
const MOST_FILES = 200;
const PARALLEL_READS = 16;
/** Listing a large repository takes seconds, so it is not done again for so many times as long as it took. */
const PAUSE_FACTOR = 20;
const QUICK_MS = 300;

const highestFirst = (versions: Iterable<string>): string[] =>
  [...versions].sort((a, b) => compareVersions(b, a) || compareBytes(b, a));
const nameOf = ({ groupId, artifactId }: ArtifactName): string => `${groupId}:${artifactId}`;
const newestFirst = (all: readonly Withdrawal[]): Withdrawal[] =>
  all.toSorted((a, b) => compareBytes(b.time, a.time));

/** What one tenant's repository hosts, for browsing and searching. */
export class Catalog {
  private known:
    | { readonly artifacts: readonly ArtifactOverview[]; readonly took: number; readonly at: number }
    | undefined;
  private listing: Promise<readonly ArtifactOverview[]> | undefined;

  constructor(
    private readonly durable: DurableStore,
    private readonly repository: TenantRepository,
  ) {}

  /** Each word of the query must occur in an artifact's `GROUP:ARTIFACT:VERSION`. */
  async search(query: string): Promise<ArtifactList> {
    const [all, withdrawn] = await Promise.all([this.artifacts(), this.repository.withdrawals.current()]);
    const words = query.toLowerCase().split(/\s+/);
    const matches = (name: ArtifactName, version: string): boolean =>
      words.every((word) => `${nameOf(name)}:${version}`.toLowerCase().includes(word));
    const found = all.flatMap((artifact) => {
      const folder = [...artifact.groupId.split("."), artifact.artifactId];
      const versions = artifact.versions.filter(
        (one) => matches(artifact, one) && !withdrawn.ofVersion([...folder, one]),
      );
      return versions.length === 0
        ? []
        : { ...artifact, versions: versions.slice(0, MOST_VERSIONS), versionCount: versions.length };
    });
    const withdrawals = newestFirst(withdrawn.records.filter((one) => matches(one, one.version)));
    return {
      artifacts: found.slice(0, MOST_ARTIFACTS),
      total: found.length,
      withdrawals: withdrawals.slice(0, MOST_ARTIFACTS),
    };
  }

  /** Undefined if the repository has never had the artifact. */
  async describe(folder: RepoPath, asked: string | undefined): Promise<ArtifactDetails | undefined> {
    const { repository } = this;
    const name = { groupId: folder.slice(0, -1).join("."), artifactId: folder.at(-1) ?? "" };
    const [listed, withdrawn] = await Promise.all([
      repository.list(folder),
      repository.withdrawals.current(),
    ]);
    const versions = highestFirst(listed.flatMap((one) => (one.endsWith("/") ? one.slice(0, -1) : [])));
    const withdrawals = newestFirst(withdrawn.records.filter((one) => nameOf(one) === nameOf(name)));
    if (versions.length + withdrawals.length === 0) return undefined;
    const version = asked === undefined ? versions[0] : versions.find((one) => one === asked);
    const names = version === undefined ? [] : await repository.list([...folder, version]);
    const paths = names.flatMap((one) =>
      one.endsWith("/") || one === METADATA ? [] : [[...folder, version!, one]],
    );
    const buildOf = (path: RepoPath): string => artifactAt(path)?.build ?? "";
    paths.sort((a, b) => compareBytes(buildOf(b), buildOf(a)) || compareBytes(a.at(-1)!, b.at(-1)!));
    const limit = pLimit(PARALLEL_READS);
    const files = await Promise.all(paths.slice(0, MOST_FILES).map((path) => limit(() => this.fileAt(path))));
    return { ...name, versions, withdrawals, version, files: files.flat(), fileCount: paths.length };
  }

  private async fileAt(path: RepoPath): Promise<ArtifactFileDetails[]> {
    const record = await this.repository.files.find(path);
    if (!record) return [];
    const { digest, checksums, time, by, upstream } = record;
    return [
      {
        name: path.at(-1)!,
        path,
        build: artifactAt(path)?.build,
        size: sizeOf(digest),
        sha1: checksums.sha1,
        time,
        by,
        upstream,
      },
    ];
  }

  /** If the last listing was slow, its answer serves while the next is made. */
  private async artifacts(): Promise<readonly ArtifactOverview[]> {
    const { known } = this;
    const isSlow = known !== undefined && known.took > QUICK_MS;
    if (isSlow && performance.now() - known.at < PAUSE_FACTOR * known.took) return known.artifacts;
    this.listing ??= this.list().finally(() => (this.listing = undefined));
    if (!isSlow) return this.listing;
    this.listing.catch(() => (this.known = undefined));
    return known.artifacts;
  }

  private async list(): Promise<ArtifactOverview[]> {
    const start = performance.now();
    const artifacts = hostedArtifacts(await storedFiles(this.durable))
      .map(({ groupId, artifactId, versions }) => ({
        ...{ groupId, artifactId, versions: highestFirst(versions.keys()) },
        updated: new Date(
          [...versions.values()].flat().reduce((last, { time }) => Math.max(last, time), 0),
        ).toISOString(),
      }))
      .sort((a, b) => compareBytes(nameOf(a), nameOf(b)));
    this.known = { artifacts, took: performance.now() - start, at: performance.now() };
    return artifacts;
  }
}

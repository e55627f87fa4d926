import { type Digest, hashOf } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { type Artifact, fileIdOf, type Gav, gavOf, layoutOf } from "../artifact.ts";
import { NotFoundError, NotLockedError, NoVersionError, RepositoryError } from "../errors.ts";
import { inRange, isRange, parseRange, soleVersionOf } from "../range.ts";
import { compareVersions, isSnapshot } from "../version.ts";
import type { FileRequest, RepositoryClient } from "./client.ts";
import type { LocalFile } from "./download-cache.ts";
import { originsOf } from "./local-files.ts";
import { describeUnpinned, LOCK_FILE, noPins, type Pins } from "./lock.ts";
import { buildIn, listingsOf, taggedVersionIn, type VersionListings, versionsIn } from "./metadata.ts";
import type { Nature, RemoteRepo } from "./remotes.ts";
import { mayWithdraw } from "./shared-downloads.ts";
import type { RepoSource } from "./sources.ts";

export function isDynamic(version: string): boolean {
  return isRange(version) || version === "RELEASE" || version === "LATEST";
}

/** Finds files and versions in all of a project's repositories. The lock file decides, and ~/.m2 is tried first. */
export class Repositories {
  constructor(
    private readonly client: RepositoryClient,
    private readonly pins?: Pins,
    /** While a lock file is written, what is not pinned is allowed, and a repository's failure is an error. */
    private readonly isLocking = false,
    /** What this run has used: the content of a new lock file. */
    readonly used = noPins(),
    /** Whether a file is one of the project's own, which are never pinned. */
    private readonly isOwn: (id: string) => boolean = () => false,
  ) {}

  /** The versions that a range, RELEASE or LATEST stands for, in rising order. `own` are the reactor's. */
  async versions(
    wanted: Gav,
    sources: readonly RepoSource[],
    own: readonly string[] = [],
  ): Promise<string[]> {
    const id = gavOf(wanted);
    const range = isRange(wanted.version) ? parseRange(wanted.version) : undefined;
    if (isRange(wanted.version) && !range)
      throw new UsageError(`the version range of ${id} is malformed; write one such as [1.0,2.0)`);
    const sole = range && soleVersionOf(range);
    if (sole !== undefined) return [sole];

    let listed = this.pinned(this.pins?.versions, id);
    const ours = own.filter((version) => range && inRange(range, version));
    if (!listed) {
      const natures: Nature[] = wanted.version === "RELEASE" ? ["releases"] : ["releases", "snapshots"];
      const listings = this.complete(await listingsOf(this.client, wanted, natures, sources, false), id);
      const latest = wanted.version === "LATEST" ? taggedVersionIn(listings, "latest") : undefined;
      const tagged = latest ?? taggedVersionIn(listings, "release");
      if (range) listed = versionsIn(listings).filter((version) => inRange(range, version));
      else listed = tagged ? [tagged] : [];
      if (listed.length + ours.length === 0)
        throw new NoVersionError(explain(`no version fits ${id}`, listings.tried));
    }
    this.used.versions.set(id, listed.toSorted(compareVersions));
    return [...new Set([...ours, ...listed])].sort(compareVersions);
  }

  /** Throws NotFoundError if every repository answered and none has it. */
  async file(artifact: Artifact, sources: readonly RepoSource[]): Promise<LocalFile> {
    const id = fileIdOf(artifact);
    const isFree = (this.pins !== undefined || this.isLocking) && this.isOwn(id);
    const pin = isFree ? undefined : this.pinned(this.pins?.files, id);

    try {
      if (pin === null) throw new NotFoundError(`${id} did not exist when ${LOCK_FILE} was written`);
      const { version = artifact.version, installed = true } = pin
        ? { version: pin.build }
        : await this.buildOf(artifact, sources);
      const nature = isSnapshot(version) ? "snapshots" : "releases";
      const remotes = this.client.remotesFor(artifact, [nature], sources);
      const request = { names: layoutOf({ ...artifact, version }), mutable: version.endsWith("SNAPSHOT") };
      const stored = pin
        ? await this.findPinned(id, pin.digest, request, remotes)
        : await this.find(id, request, remotes, installed);
      const build = version === artifact.version ? undefined : version;
      if (!isFree) this.used.files.set(id, { digest: stored.digest, build });
      return stored;
    } catch (error) {
      const isAbsent = error instanceof NotFoundError && !this.client.offline;
      if (isAbsent && !isFree && !this.used.files.has(id)) this.used.files.set(id, null);
      throw error;
    }
  }

  /** Gets a file that a build can do without. Offline, one that is not on this machine counts as absent. */
  fileIfPresent(artifact: Artifact, sources: readonly RepoSource[]): Promise<LocalFile | undefined> {
    return this.file(artifact, sources).catch((error: unknown) => {
      if (error instanceof (this.client.offline ? RepositoryError : NotFoundError)) return undefined;
      throw error;
    });
  }

  private complete(listings: VersionListings, id: string): VersionListings {
    if (!listings.failed || !this.isLocking) return listings;
    throw new RepositoryError(explain(`cannot pin ${id} while a repository fails`, listings.tried));
  }

  private pinned<T>(table: ReadonlyMap<string, T> | undefined, id: string): T | undefined {
    if (!table || table.has(id) || this.isLocking) return table?.get(id);
    throw new NotLockedError(describeUnpinned(id));
  }

  private async buildOf(
    artifact: Artifact,
    sources: readonly RepoSource[],
  ): Promise<{ version?: string; installed?: boolean }> {
    if (!artifact.version.endsWith("SNAPSHOT")) return {};
    const listings = await listingsOf(this.client, artifact, ["snapshots"], sources, true);
    return buildIn(this.complete(listings, gavOf(artifact)), artifact) ?? {};
  }

  private async find(
    id: string,
    request: FileRequest,
    remotes: readonly RemoteRepo[],
    installed: boolean,
  ): Promise<LocalFile> {
    const { offline } = this.client;
    const copy = (installed || !request.mutable || offline) && this.inLocalRepository(request, remotes);
    if (copy) return copy;
    for (const remote of request.mutable ? [] : remotes) {
      const stored = remote.unusableReason ? undefined : this.client.lastCopy(remote, request);
      if (stored) return stored;
    }
    const tried: string[] = [];
    let failed =
      offline && remotes.some(({ url, unusableReason }) => !unusableReason && !url.startsWith("file:"));
    for (const remote of remotes) {
      const answer = await this.client.fetch(remote, request);
      if (answer.kind === "found") return answer.stored;
      tried.push(`${remote.label}: ${answer.reason}`);
      failed ||= answer.kind === "failed";
    }
    // Offline, Maven too goes on without a POM that it does not have.
    const isFault = failed && !(offline && request.names.at(-1)?.endsWith(".pom"));
    throw isFault
      ? new RepositoryError(explain(`cannot get ${id}`, tried))
      : new NotFoundError(explain(`cannot find ${id}`, tried));
  }

  /** Finds a copy with the pinned digest, wherever it is, and accepts no other. */
  private async findPinned(
    id: string,
    digest: Digest,
    request: FileRequest,
    remotes: readonly RemoteRepo[],
  ): Promise<LocalFile> {
    const { cache, sharedDownloads } = this.client;
    const copy = cache.find(digest) ?? this.inLocalRepository(request);
    if (copy?.digest === digest) return copy;
    const first = await Promise.all(
      remotes.filter(mayWithdraw).map((remote) => this.client.fetch(remote, request, true)),
    );
    const isWithdrawn = first.some((answer) => answer.kind === "absent" && answer.isGone);
    const shared = isWithdrawn ? undefined : await sharedDownloads.byDigest(digest);
    if (shared) return shared;
    const tried: string[] = [];
    for (const remote of remotes) {
      const answer = await this.client.fetch(remote, request, true);
      if (answer.kind === "found" && answer.stored.digest === digest) return answer.stored;
      const outcome =
        answer.kind === "found"
          ? `its SHA-256 checksum there is ${hashOf(answer.stored.digest)}`
          : answer.reason;
      tried.push(`${remote.label}: ${outcome}`);
    }
    const advice = "if the file was meant to change, run `bygg lock`";
    throw new RepositoryError(
      `${explain(`cannot get ${id} with the SHA-256 ${hashOf(digest)} that ${LOCK_FILE} pins`, tried)}\n  ${advice}`,
    );
  }

  /** As in Maven, a file that came from a repository which this project does not use does not count. */
  private inLocalRepository({ names }: FileRequest, remotes?: readonly RemoteRepo[]): LocalFile | undefined {
    const inspected = this.client.inLocalRepository(names);
    if (!inspected || inspected.damage) return undefined;
    const origins = originsOf(this.client.mavenEnv.reader, inspected.path);
    // Installing over a download leaves the old checksum behind.
    if (origins.includes("")) return inspected;
    const foreign =
      origins.length > 0 && remotes?.every(({ id }) => !origins.includes(id)) && !this.client.offline;
    return foreign || inspected.mismatch ? undefined : inspected;
  }
}

function explain(problem: string, tried: readonly string[]): string {
  const places =
    tried.length > 0
      ? tried.map((line) => `tried ${line}`)
      : ["no repository is enabled for it; install it, or declare one"];
  return [problem, ...places].join("\n  ");
}

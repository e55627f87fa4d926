import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Digest } from "../../core/digest.ts";
import { getOrMake } from "../../core/maps.ts";
import { isName } from "../../core/paths.ts";
import type { Gav } from "../artifact.ts";
import { fitsOnDisk } from "../fits.ts";
import { mavenHomeIn } from "../ide/place.ts";
import type { MavenEnvironment } from "../invocation.ts";
import type { MavenSettings } from "../settings/types.ts";
import { StandIns } from "../stand-ins.ts";
import { algorithmsIn } from "./algorithms.ts";
import { type ChecksumPolicy, faultIn, policyOf, suffices, type Verification } from "./checksum-policy.ts";
import { DownloadCache, type LocalFile } from "./download-cache.ts";
import type { Downloader } from "./download.ts";
import { type DownloadOrigin, shareDownload } from "./local-copies.ts";
import { inspectCached, type InspectedFile } from "./local-files.ts";
import { minutesOf, type Nature, type RemoteRepo, remotesFor } from "./remotes.ts";
import { mayWithdraw, SharedDownloads } from "./shared-downloads.ts";
import type { RepoSource } from "./sources.ts";

/** What one repository says to a request for one file. */
export type FetchResult =
  | { readonly kind: "found"; readonly stored: LocalFile; readonly assurance?: Verification }
  | { readonly kind: "absent" | "failed"; readonly reason: string; readonly isGone?: boolean };

export interface FileRequest {
  /** The path below a repository's root. */
  readonly names: readonly string[];
  /** Whether the file can change, so that a copy is good only as long as the repository's update policy says. */
  readonly mutable: boolean;
}

interface UrlRecord {
  readonly digest?: Digest;
  readonly assurance?: Verification;
  readonly at: number;
  /** Why the file is absent, if the repository said. */
  readonly gone?: string;
  /** Present for a release that passed its checks. */
  readonly origin?: DownloadOrigin;
}

const ABSENT: FetchResult = { kind: "absent", reason: "not there" };
const absence = (gone: string | undefined): FetchResult =>
  gone === undefined ? ABSENT : { kind: "absent", reason: gone, isGone: true };
const MINUTE_MS = 60_000;

/** Gets single files from single repositories, and remembers what came from where. */
export class RepositoryClient {
  readonly cache: DownloadCache;
  readonly sharedDownloads: SharedDownloads;
  readonly offline: boolean;
  private downloader: Promise<Downloader> | undefined;
  private readonly fetches = new Map<string, Promise<FetchResult>>();

  constructor(
    readonly mavenEnv: MavenEnvironment,
    private readonly settings: MavenSettings,
  ) {
    const { reader, home, sharedStores, observer, invocation } = mavenEnv;
    this.offline = invocation.offline || settings.offline;
    this.cache = new DownloadCache(reader, home);
    this.sharedDownloads = new SharedDownloads(this.offline ? undefined : sharedStores, this.cache, observer);
  }

  /** The repositories that may have an artifact, labelled as the user knows them. */
  remotesFor(
    artifact: Omit<Gav, "version">,
    natures: readonly Nature[],
    sources: readonly RepoSource[],
  ): RemoteRepo[] {
    return remotesFor(artifact, natures, sources, this.settings).map((remote) =>
      remote.url.startsWith("file:")
        ? { ...remote, label: new StandIns(this.mavenEnv).reveal(remote.label) }
        : remote,
    );
  }

  /** The file at this path in Maven's local repository, if there is one. */
  inLocalRepository(names: readonly string[]): InspectedFile | undefined {
    return this.inspect(this.settings.localRepository, names);
  }

  /** The last download of the file, however old it is. */
  lastCopy(remote: RemoteRepo, { names }: FileRequest): LocalFile | undefined {
    return this.cache.find(this.lastRecordOf(remote, urlOf(remote, names))?.digest);
  }

  /** Fetches a file at most once in a run. With `refetch`, no earlier download is used. */
  fetch(remote: RemoteRepo, request: FileRequest, refetch = false): Promise<FetchResult> {
    const key = `${remote.id} ${refetch} ${urlOf(remote, request.names)}`;
    return getOrMake(this.fetches, key, () => this.answer(remote, request, refetch));
  }

  /** The time until which a repository's answer, given at the time `at`, may be used without asking again. */
  private expiryOf(at: number, { policy }: RemoteRepo): number {
    if (this.offline || this.mavenEnv.invocation.neverUpdate) return Infinity;
    if (this.mavenEnv.invocation.update || minutesOf(policy) === 0) return 0;
    const isDaily = (policy.updatePolicy ?? "daily") === "daily";
    return isDaily ? new Date(at).setHours(24, 0, 0, 0) : at + minutesOf(policy) * MINUTE_MS;
  }

  private checksumPolicyOf(remote: RemoteRepo): ChecksumPolicy {
    return policyOf(this.mavenEnv.invocation.checksums ?? remote.policy.checksumPolicy);
  }

  private lastRecordOf(remote: RemoteRepo, url: string): UrlRecord | undefined {
    const record = this.cache.readInput<UrlRecord>("urls", url);
    if (!record?.digest) return record;
    return suffices(record.assurance ?? "unsummed", this.checksumPolicyOf(remote)) ? record : undefined;
  }

  private async answer(
    remote: RemoteRepo,
    { names, mutable }: FileRequest,
    refetch: boolean,
  ): Promise<FetchResult> {
    if (remote.unusableReason) return { kind: "absent", reason: remote.unusableReason };
    if (!names.every(isName)) return { kind: "absent", reason: "no file can have that name" };
    if (remote.url.startsWith("file:")) return this.fromFolder(remote, names);

    const { reader } = this.mavenEnv;
    const url = urlOf(remote, names);
    const record = refetch ? undefined : this.lastRecordOf(remote, url);
    const expiry = (at: number): number => (mutable ? this.expiryOf(at, remote) : Infinity);
    if (record && Date.now() < expiry(record.at)) {
      reader.trustUntil(expiry(record.at));
      const stored = this.cache.find(record.digest);
      if (stored) return { kind: "found", stored };
      if (mutable && !record.digest) return absence(record.gone);
    }
    if (this.offline) return { kind: "absent", reason: "not asked, as this run is offline" };

    const mustAsk = mutable || refetch || this.checksumPolicyOf(remote) === "fail";
    const download = (): Promise<FetchResult> => this.download(remote, url, names.at(-1) ?? "");
    const asked = mustAsk || mayWithdraw(remote) ? await download() : undefined;
    // A shared worker has no credentials, and so may need the shared copy of any repository's file.
    const mayUseShared = !mustAsk && (!asked || asked.kind === "failed");
    const shared = mayUseShared ? await this.sharedDownloads.byUrl(url) : undefined;
    const answer: FetchResult = shared ? { kind: "found", stored: shared } : (asked ?? (await download()));
    const gone = answer.kind === "absent" && answer.isGone ? answer.reason : undefined;
    const { stored, assurance } = answer.kind === "found" ? answer : {};
    const digest = stored?.digest;
    // That a release is absent is not remembered, so it is found as soon as it is published.
    const isRemembered = digest !== undefined || (mutable && answer.kind === "absent");
    const isRelease =
      !mutable && assurance !== "doubted" && !names.some((name) => name.endsWith("-SNAPSHOT"));
    const origin = isRelease ? { names, id: remote.id } : undefined;
    if (stored && origin && reader.kindAt(mavenHomeIn(this.mavenEnv.home)) === "folder")
      shareDownload(stored, origin, this.settings.localRepository);
    if (isRemembered)
      this.cache.writeInput("urls", url, {
        digest,
        assurance,
        origin,
        gone,
        at: Date.now(),
      } satisfies UrlRecord);
    reader.trustUntil(isRemembered && !refetch && assurance !== "doubted" ? expiry(Date.now()) : 0);
    if (digest && !shared && !mutable && assurance !== "doubted") this.sharedDownloads.share(url, digest);
    return answer;
  }

  private async download(remote: RemoteRepo, url: string, name: string): Promise<FetchResult> {
    // Most runs download nothing, and need not load HTTP and TLS.
    this.downloader ??= import("./download.ts").then(
      ({ Downloader }) => new Downloader(this.settings.proxies, this.cache, this.mavenEnv.observer),
    );
    const policy = this.checksumPolicyOf(remote);
    const algorithms = algorithmsIn(this.mavenEnv.invocation.properties);
    const result = await (await this.downloader).download({ remote, url, name, policy, algorithms });
    if (result.kind !== "found") return result.kind === "failed" ? result : absence(result.gone);
    const stored = this.cache.find(result.digest);
    return stored ? { kind: "found", stored, assurance: result.assurance } : ABSENT;
  }

  private fromFolder(remote: RemoteRepo, names: readonly string[]): FetchResult {
    const inspected = this.inspect(new StandIns(this.mavenEnv).reveal(folderOf(remote.url)), names);
    if (!inspected) return ABSENT;
    const warn = (warning: string): void => this.mavenEnv.observer.notice(`${inspected.path}: ${warning}`);
    const fault = faultIn(inspected, inspected.checksum, this.checksumPolicyOf(remote), warn);
    return fault ? { kind: "failed", reason: fault } : { kind: "found", stored: inspected };
  }

  /** Names that could lead out of the folder, or are too long, name no file. */
  private inspect(folder: string, names: readonly string[]): InspectedFile | undefined {
    const path = join(folder, names.join("/"));
    if (!names.every(isName) || !fitsOnDisk(path)) return undefined;
    const { reader, invocation } = this.mavenEnv;
    return inspectCached(reader, path, this.cache, algorithmsIn(invocation.properties));
  }
}

function urlOf(remote: RemoteRepo, names: readonly string[]): string {
  const escaped = names.map((name) =>
    encodeURI(Buffer.from(name).toString()).replace(/[?#]/g, encodeURIComponent),
  );
  return [remote.url, ...escaped].join("/");
}

/** People write any number of slashes after `file:`, and leave spaces and percent signs as they are. */
function folderOf(url: string): string {
  const path = url.replace(/^file:(\/\/localhost(?=\/))?/, "").replace(/^\/+/, "/");
  try {
    return path.startsWith("/") ? fileURLToPath(`file://${path.replace(/[?#]/g, encodeURIComponent)}`) : path;
  } catch {
    return path;
  }
}

import type { InputRecorder } from "../../files/input-recorder.ts";
import { type Artifact, gaOf, type Gav } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import type { DownloadObserver } from "../invocation.ts";
import { isSnapshot } from "../version.ts";
import { childOf, childrenOf, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import { RepositoryClient } from "./client.ts";
import type { LocalFile } from "./download-cache.ts";
import { inspectCached } from "./local-files.ts";
import type { Nature, RemoteRepo } from "./remotes.ts";
import type { RepoSource } from "./sources.ts";

/** A maven-metadata.xml. Times are `yyyyMMddHHmmss`, so they compare as text. */
interface VersionListing {
  readonly updated: string;
  readonly versions: readonly string[];
  readonly release?: string;
  readonly latest?: string;
  readonly builds: readonly { classifier: string; extension: string; version: string; updated: string }[];
  /** What replaces SNAPSHOT in the version, where `builds` is empty. */
  readonly snapshot?: string;
}

/** What the repositories list. A listing without a remote is of what Maven installed in ~/.m2. */
export interface VersionListings {
  readonly listings: readonly (VersionListing & { readonly remote?: RemoteRepo })[];
  /** What each repository said, for errors. */
  readonly tried: readonly string[];
  readonly failed: boolean;
}

/** Reads from all repositories which versions and snapshot builds of an artifact there are. */
export class MetadataReader {
  constructor(
    private readonly reader: InputRecorder,
    private readonly client: RepositoryClient,
    private readonly observer: DownloadObserver,
  ) {}

  async listingsOf(
    subject: Gav,
    natures: readonly Nature[],
    sources: readonly RepoSource[],
    ofBuilds: boolean,
  ): Promise<VersionListings> {
    const folder = [
      ...subject.groupId.split("."),
      subject.artifactId,
      ...(ofBuilds ? [subject.version] : []),
    ];
    const remotes = this.client.remotesFor(subject, natures, sources);
    const installed = await this.read(this.keptByMaven(folder, "local"), "~/.m2");
    const answers = await Promise.all(remotes.map((remote) => this.listingAt(remote, folder, gaOf(subject))));
    return {
      listings: [
        ...(installed ? [installed] : []),
        ...answers.flatMap(({ listing, remote }) => (listing ? [{ ...listing, remote }] : [])),
      ],
      tried: answers.map(({ remote, outcome }) => `${remote.label}: ${outcome}`),
      failed: answers.some(({ failed }) => failed),
    };
  }

  private async listingAt(
    remote: RemoteRepo,
    folder: readonly string[],
    subject: string,
  ): Promise<{ remote: RemoteRepo; listing?: VersionListing; outcome: string; failed: boolean }> {
    const request = { names: [...folder, "maven-metadata.xml"], mutable: true };
    const answer = await this.client.fetch(remote, request);
    const failed = answer.kind === "failed";
    const unasked =
      failed || (answer.kind === "absent" && this.client.offline && !remote.url.startsWith("file:"));
    const older = unasked
      ? (this.client.lastCopy(remote, request) ?? this.keptByMaven(folder, remote.id))
      : undefined;
    if (answer.kind === "failed")
      this.observer.notice(
        `the versions of ${subject} may be out of date: ${remote.label}: ${answer.reason}`,
      );
    const listing = await this.read(answer.kind === "found" ? answer.stored : older, remote.label);
    const newest = listing?.versions.slice(-8).join(", ") || "no version";
    return {
      remote,
      listing,
      failed,
      outcome: answer.kind === "found" ? `it lists ${newest}` : answer.reason,
    };
  }

  private keptByMaven(folder: readonly string[], id: string): LocalFile | undefined {
    const path = this.client.pathInLocalRepository([...folder, `maven-metadata-${id}.xml`]);
    return path === undefined ? undefined : inspectCached(this.reader, path, this.client.cache);
  }

  private async read(stored: LocalFile | undefined, from: string): Promise<VersionListing | undefined> {
    const { cache } = this.client;
    try {
      return (
        stored && (await cache.memoize("listings", stored.digest, () => parseListing(cache.read(stored))))
      );
    } catch (error) {
      if (!(error instanceof ModelError)) throw error;
      this.observer.notice(`a list of versions from ${from} is passed over: ${error.message}`);
      return undefined;
    }
  }
}

function parseListing(bytes: Uint8Array): VersionListing {
  const versioning = childOf(parseXml(bytes, "maven-metadata.xml"), "versioning");
  const snapshot = childOf(versioning, "snapshot");
  const [time, number] = [textOf(snapshot, "timestamp"), Number(textOf(snapshot, "buildNumber"))];
  return {
    updated: textOf(versioning, "lastUpdated") ?? "",
    versions: childrenOf(versioning, "versions")
      .map(({ text }) => text)
      .filter(Boolean),
    release: textOf(versioning, "release"),
    latest: textOf(versioning, "latest"),
    snapshot: snapshot && (time && number > 0 ? `${time}-${number}` : "SNAPSHOT"),
    builds: childrenOf(versioning, "snapshotVersions").map((build) => ({
      classifier: textOf(build, "classifier") ?? "",
      extension: textOf(build, "extension") ?? "",
      version: textOf(build, "value") ?? "",
      updated: textOf(build, "updated") ?? "",
    })),
  };
}

function newest<T extends { readonly updated: string }>(candidates: readonly T[]): T | undefined {
  return candidates.reduce<T | undefined>(
    (best, next) => (!best || next.updated > best.updated ? next : best),
    undefined,
  );
}

export function versionsIn({ listings }: VersionListings): string[] {
  const offered = listings.flatMap(({ versions, remote }) =>
    versions.filter((version) => remote?.natures.has(isSnapshot(version) ? "snapshots" : "releases") ?? true),
  );
  return [...new Set(offered)];
}

export function taggedVersionIn(
  { listings }: VersionListings,
  tag: "release" | "latest",
): string | undefined {
  return newest(listings.filter((listing) => listing[tag]))?.[tag];
}

/** The newest build of one of a snapshot's files, and whether it is one that Maven installed. */
export function buildIn(
  { listings }: VersionListings,
  artifact: Artifact,
): { version: string; installed: boolean } | undefined {
  const candidates = listings.flatMap(({ builds, snapshot, updated, remote }) => {
    const whole = snapshot
      ? [{ version: artifact.version.replace(/SNAPSHOT$/, () => snapshot), updated }]
      : [];
    const own = builds.filter(
      (b) => b.version && b.classifier === artifact.classifier && b.extension === artifact.extension,
    );
    return (builds.length > 0 ? own : whole).map((build) => ({ ...build, installed: !remote }));
  });
  return newest(candidates);
}

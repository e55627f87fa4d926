import { type Artifact, gaOf, type Gav } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import { isSnapshot } from "../version.ts";
import { childOf, childrenOf, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import type { RepositoryClient } from "./client.ts";
import type { LocalFile } from "./download-cache.ts";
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

/** Reads from all repositories which versions an artifact has, or with `ofBuilds` which builds a snapshot has. */
export async function listingsOf(
  client: RepositoryClient,
  subject: Gav,
  natures: readonly Nature[],
  sources: readonly RepoSource[],
  ofBuilds: boolean,
): Promise<VersionListings> {
  const { cache, offline } = client;
  const { observer } = client.mavenEnv;
  const folder = [...subject.groupId.split("."), subject.artifactId, ...(ofBuilds ? [subject.version] : [])];
  const request = { names: [...folder, "maven-metadata.xml"], mutable: true };
  const keptByMaven = (id: string): LocalFile | undefined =>
    client.inLocalRepository([...folder, `maven-metadata-${id}.xml`]);

  async function read(file: LocalFile | undefined, from: string): Promise<VersionListing | undefined> {
    try {
      return file && (await cache.memoize("listings", file.digest, () => parseListing(cache.read(file))));
    } catch (error) {
      if (!(error instanceof ModelError)) throw error;
      observer.notice(`a list of versions from ${from} is passed over: ${error.message}`);
      return undefined;
    }
  }

  async function ask(remote: RemoteRepo): Promise<VersionListings> {
    const answer = await client.fetch(remote, request);
    const failed = answer.kind === "failed";
    const unasked = failed || (answer.kind === "absent" && offline && !remote.url.startsWith("file:"));
    const older = unasked ? (client.lastCopy(remote, request) ?? keptByMaven(remote.id)) : undefined;
    if (failed)
      observer.notice(
        `the versions of ${gaOf(subject)} may be out of date: ${remote.label}: ${answer.reason}`,
      );
    const listing = await read(answer.kind === "found" ? answer.stored : older, remote.label);
    const newest = listing?.versions.slice(-8).join(", ") || "no version";
    const outcome = answer.kind === "found" ? `it lists ${newest}` : answer.reason;
    return {
      listings: listing ? [{ ...listing, remote }] : [],
      tried: [`${remote.label}: ${outcome}`],
      failed,
    };
  }

  const remotes = client.remotesFor(subject, natures, sources);
  const installed = await read(keptByMaven("local"), "~/.m2");
  const answers = await Promise.all(remotes.map(ask));
  return {
    listings: [...(installed ? [installed] : []), ...answers.flatMap(({ listings }) => listings)],
    tried: answers.flatMap(({ tried }) => tried),
    failed: answers.some(({ failed }) => failed),
  };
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

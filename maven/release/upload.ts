import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join, posix } from "node:path";
import { sha256 } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { getOrMake } from "../../core/maps.ts";
import { ifPresent } from "../../files/system.ts";
import { type Gav, gavOf } from "../artifact.ts";
import { RepositoryError } from "../errors.ts";
import { mergeMetadata, parseMetadata, writeMetadata } from "../repository/metadata-file.ts";
import type { MavenSettings } from "../settings/types.ts";
import { childOf, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import type { Deployment, Destination } from "./destinations.ts";
import { type RemoteFiles, remoteFilesOf } from "./remote-files.ts";

/* Maven's plugins deploy to a folder. Its files then go to the real repositories, in as many attempts as it takes. */

export interface StagedFile extends Destination {
  readonly path: string;
  readonly sha256: string;
}

const METADATA = "maven-metadata.xml";
const CHECKSUM = /\.(md5|sha1|sha256|sha512)$/;

const groupFolderOf = ({ groupId }: Gav): string => groupId.replaceAll(".", "/");
const folderOf = (gav: Gav): string => `${groupFolderOf(gav)}/${gav.artifactId}/${gav.version}`;
const pomOf = (gav: Gav): string => `${folderOf(gav)}/${gav.artifactId}-${gav.version}.pom`;

/** Lists a staging folder in the order of upload. A version's POM follows its other files, and the metadata all. */
export function stagedIn(dir: string, deployments: readonly Deployment[]): StagedFile[] {
  const paths = (ifPresent(() => fs.readdirSync(dir, { recursive: true, encoding: "utf8" })) ?? [])
    .filter((path) => fs.statSync(join(dir, path)).isFile())
    .sort();
  const files = deployments.flatMap(({ gav, id, url }) => {
    if (!paths.includes(pomOf(gav)))
      throw new UsageError(
        `the build did not deploy ${gavOf(gav)}; if that is meant, set maven.deploy.skip for it`,
      );
    const own = paths.filter((path) => posix.dirname(path) === folderOf(gav));
    // A group's metadata lists the prefixes of its plugins.
    const listings = [posix.dirname(folderOf(gav)), groupFolderOf(gav)].flatMap((folder) =>
      paths.filter((path) => path.replace(CHECKSUM, "") === `${folder}/${METADATA}`),
    );
    const isPom = (path: string): number => Number(path.replace(CHECKSUM, "") === pomOf(gav));
    return [...own.sort((a, b) => isPom(a) - isPom(b)), ...listings].map((path) => ({ id, url, path }));
  });
  const placed = new Set(files.map(({ path }) => path));
  const stray = paths.find((path) => !placed.has(path) && !path.includes(METADATA));
  if (stray)
    throw new UsageError(`the build deployed ${stray}, which belongs to no module that has a repository`);
  return [...new Map(files.map((file) => [`${file.url} ${file.path}`, file])).values()]
    .sort((a, b) => Number(isMetadata(a)) - Number(isMetadata(b)))
    .map((file) => ({ ...file, sha256: sha256(fs.readFileSync(join(dir, file.path))) }));
}

/** The POMs that name their parent by a property, as `${revision}` does unless a plugin has replaced it. */
export function withOpenVersions(dir: string, files: readonly StagedFile[]): string[] {
  const parentOf = (path: string): string | undefined =>
    textOf(childOf(parseXml(fs.readFileSync(join(dir, path)), path), "parent"), "version");
  return files
    .map(({ path }) => path)
    .filter((path) => /(?<!-build)\.pom$/.test(path) && parentOf(path)?.includes("${"));
}

function isMetadata({ path }: { readonly path: string }): boolean {
  return posix.basename(path).replace(CHECKSUM, "") === METADATA;
}

export class Uploader {
  private readonly remotes = new Map<string, RemoteFiles>();

  constructor(private readonly settings: MavenSettings) {}

  remoteFilesOf(destination: Destination): RemoteFiles {
    return getOrMake(this.remotes, `${destination.id} ${destination.url}`, () =>
      remoteFilesOf(destination, this.settings),
    );
  }

  async refusePublished(deployments: readonly Deployment[]): Promise<void> {
    for (const deployment of deployments) {
      const remote = this.remoteFilesOf(deployment);
      if (await remote.read(pomOf(deployment.gav)))
        throw new UsageError(
          `${gavOf(deployment.gav)} is already in ${remote.label}; release another version`,
        );
    }
  }

  /** The files that are yet to be sent. It throws, before any is, if the repository has other bytes for one. */
  async lacking(dir: string, files: readonly StagedFile[]): Promise<StagedFile[]> {
    const lacking: StagedFile[] = [];
    for (const file of files) {
      const [ours, remote] = [contentOf(dir, file), this.remoteFilesOf(file)];
      const theirs = isMetadata(file) ? undefined : await remote.read(file.path);
      if (theirs && (theirs.equals(ours) || (CHECKSUM.test(file.path) && theirs.includes(ours)))) continue;
      // A simple server keeps the start of an upload that was cut short.
      if (theirs && !theirs.equals(ours.subarray(0, theirs.length)))
        throw new RepositoryError(
          `${remote.label} has other content for ${file.path}; this version is taken, so release another`,
        );
      lacking.push(file);
    }
    return lacking;
  }

  async upload(dir: string, files: readonly StagedFile[]): Promise<void> {
    const listings = new Map<string, Buffer>();
    for (const file of files) {
      const remote = this.remoteFilesOf(file);
      const [ending = "", algorithm] = CHECKSUM.exec(file.path) ?? [];
      const key = `${file.url} ${file.path.slice(0, file.path.length - ending.length)}`;
      let bytes = contentOf(dir, file);
      if (isMetadata(file) && algorithm) {
        const listing = listings.get(key) as Buffer;
        bytes = Buffer.from(createHash(algorithm).update(listing).digest("hex"));
      } else if (isMetadata(file)) {
        // The staged metadata knows only this release, and the repository's may have changed since the last attempt.
        const theirs = await remote.read(file.path);
        const known = theirs?.length ? [parseMetadata(theirs, `${file.path} in ${remote.label}`)] : [];
        bytes = Buffer.from(writeMetadata(mergeMetadata([...known, parseMetadata(bytes, file.path)])));
        listings.set(key, bytes);
      }
      await remote.write(file.path, bytes);
    }
  }
}

function contentOf(dir: string, file: StagedFile): Buffer {
  const bytes = ifPresent(() => fs.readFileSync(join(dir, file.path)));
  if (bytes && sha256(bytes) === file.sha256) return bytes;
  throw new UsageError(`${join(dir, file.path)} is lost or changed; put it back, or release another version`);
}

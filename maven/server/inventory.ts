import type { DurableStore } from "../../core/backend.ts";
import { getOrMake } from "../../core/maps.ts";
import { artifactAt, METADATA, type RepoPath } from "./layout.ts";
import { folderName, pathOfRecord } from "./records.ts";

export interface StoredFile {
  readonly path: RepoPath;
  /** The name of its record, and when that was written. */
  readonly record: string;
  readonly time: number;
}

export interface HostedArtifact {
  readonly groupId: string;
  readonly artifactId: string;
  readonly folder: RepoPath;
  /** All that is in each version's folder, the segments of its metadata included. */
  readonly versions: ReadonlyMap<string, readonly StoredFile[]>;
}

/** Every record below `files/`, from one listing. */
export async function storedFiles(durable: DurableStore): Promise<StoredFile[]> {
  return [...(await durable.walk(folderName([])))].flatMap(([record, time]) => {
    const path = pathOfRecord(record);
    return path ? { path, record, time } : [];
  });
}

/** An artifact is hosted if a version of it was deployed here, which gives it metadata. Others came from upstreams. */
export function hostedArtifacts(files: readonly StoredFile[]): HostedArtifact[] {
  const folderOf = (path: RepoPath, up: number): string => path.slice(0, -up).join("/");
  const hosted = new Set(files.flatMap(({ path }) => (path.at(-1) === METADATA ? folderOf(path, 1) : [])));
  const versionFolders = new Set(files.flatMap(({ path }) => (artifactAt(path) ? folderOf(path, 1) : [])));
  const artifacts = new Map<string, HostedArtifact & { versions: Map<string, StoredFile[]> }>();
  for (const file of files) {
    const { path } = file;
    if (!versionFolders.has(folderOf(path, 1)) || !hosted.has(folderOf(path, 2))) continue;
    const { versions } = getOrMake(artifacts, folderOf(path, 2), () => ({
      groupId: path.slice(0, -3).join("."),
      artifactId: path.at(-3)!,
      folder: path.slice(0, -2),
      versions: new Map(),
    }));
    getOrMake(versions, path.at(-2)!, () => []).push(file);
  }
  return [...artifacts.values()];
}

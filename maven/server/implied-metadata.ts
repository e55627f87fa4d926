import { unlessThrown, UsageError } from "../../core/errors.ts";
import { buildOf, mergeMetadata, type Metadata, NO_METADATA } from "../repository/metadata-file.ts";
import { textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import { artifactAt, type ArtifactFile, type RepoPath } from "./layout.ts";

/* Derives metadata from the names of a version's files, for clients such as curl and sbt that deploy none. */

export function artifactsAmong(folder: RepoPath, names: readonly string[]): ArtifactFile[] {
  return names.flatMap((name) => (name.endsWith("/") ? [] : (artifactAt([...folder, name]) ?? [])));
}

export function isPom({ classifier, extension }: ArtifactFile): boolean {
  return classifier === undefined && extension === "pom";
}

/** Whether it is the jar, war or the like, without which a version is of no use. */
export function isMain({ classifier, extension }: ArtifactFile): boolean {
  return classifier === undefined && !/^(pom|module)$|\.asc$/.test(extension);
}

export function hasPomPackaging(pom: Uint8Array): boolean {
  const project = unlessThrown(UsageError, () => parseXml(pom, "the POM"));
  return textOf(project, "packaging") === "pom";
}

/** Undefined if none of the files has a timestamp. */
export function snapshotMetadataOf(artifacts: readonly ArtifactFile[]): Metadata | undefined {
  const each = artifacts.flatMap(
    ({ groupId, artifactId, version, build, classifier, extension }): Metadata[] => {
      const snapshot = buildOf(build);
      if (!snapshot) return [];
      const updated = snapshot.timestamp.replace(".", "");
      const files = [{ classifier, extension, value: build, updated }];
      return [{ ...NO_METADATA, groupId, artifactId, version, lastUpdated: updated, snapshot, files }];
    },
  );
  return each.length === 0 ? undefined : mergeMetadata(each);
}

import type { DurableStore } from "../../core/backend.ts";
import { groupBy } from "../../core/maps.ts";
import { buildOf, compareBuilds, type Metadata } from "../repository/metadata-file.ts";
import { findRecord } from "./hosted-files.ts";
import { snapshotMetadataOf } from "./implied-metadata.ts";
import { artifactAt, type RepoPath } from "./layout.ts";
import { folderName, listedNames } from "./records.ts";
import type { Withdrawn } from "./withdrawals.ts";

/* Decides which builds a snapshot's metadata names. Serving and pruning both ask here. */

/** The versions of the builds that a snapshot's metadata names. Maven 2 wrote only `<snapshot>`. */
export function buildsNamedBy(folder: RepoPath, metadata: Metadata | undefined): string[] {
  const { files = [], snapshot } = metadata ?? {};
  const last =
    snapshot && folder.at(-1)!.replace(/SNAPSHOT$/, `${snapshot.timestamp}-${snapshot.buildNumber}`);
  return [...files.map(({ value }) => value), ...(last ? [last] : [])];
}

export function withoutWithdrawnBuilds(folder: RepoPath, metadata: Metadata, withdrawn: Withdrawn): Metadata {
  const [last] = buildsNamedBy(folder, { ...metadata, files: [] });
  return {
    ...metadata,
    snapshot: last && withdrawn.ofVersion(folder, last) ? undefined : metadata.snapshot,
    files: metadata.files.filter(({ value }) => !withdrawn.ofVersion(folder, value)),
  };
}

/** The metadata that was sent, unless it names a withdrawn build. Undefined if no deployed build is left. */
export async function hostedSnapshot(
  durable: DurableStore,
  folder: RepoPath,
  sent: Metadata | undefined,
  withdrawn: Withdrawn,
): Promise<Metadata | undefined> {
  if (sent && !buildsNamedBy(folder, sent).some((build) => withdrawn.ofVersion(folder, build))) return sent;
  return deployedBuilds(durable, folder, withdrawn);
}

/** The metadata that follows from the deployed files alone. The folder also has those fetched from upstreams. */
export async function deployedBuilds(
  durable: DurableStore,
  folder: RepoPath,
  withdrawn?: Withdrawn,
): Promise<Metadata | undefined> {
  const files = listedNames(await durable.list(folderName(folder))).flatMap((name) => {
    const path = [...folder, name];
    const artifact = name.endsWith("/") || withdrawn?.ofFile(path) ? undefined : artifactAt(path);
    const build = artifact && buildOf(artifact.build);
    return build ? { path, artifact, build } : [];
  });
  files.sort((a, b) => compareBuilds(b.build, a.build));
  const kinds = groupBy(files, ({ artifact }) => `${artifact.classifier ?? ""}:${artifact.extension}`);
  const newest = [...kinds.values()].map(async (candidates) => {
    for (const { path, artifact } of candidates) {
      const record = await findRecord(durable, path);
      if (record && record.upstream === undefined) return [artifact];
    }
    return [];
  });
  return snapshotMetadataOf((await Promise.all(newest)).flat());
}

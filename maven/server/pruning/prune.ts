import { MAIN_TENANT, TENANT_NAME } from "../../../core/access.ts";
import type { Backend, DurableStore } from "../../../core/backend.ts";
import { NO_METADATA } from "../../repository/metadata-file.ts";
import { HostedMetadata } from "../hosted-metadata.ts";
import { type HostedArtifact, hostedArtifacts, storedFiles } from "../inventory.ts";
import { isSnapshotFolder } from "../layout.ts";
import { folderName } from "../records.ts";
import { buildsNamedBy, deployedBuilds } from "../snapshots.ts";
import { type Withdrawn, Withdrawals } from "../withdrawals.ts";
import { collectBlobs, requestCollection } from "./blobs.ts";
import { oldBuilds, type Prunable, prunesAnything, type PruningPolicy, staleBranches } from "./policy.ts";

export interface Pruned {
  readonly tenant: string;
  /** The coordinates of the branches' versions and of the snapshots' builds. */
  readonly removed: readonly string[];
  readonly freedBytes: number;
}

/** Prunes every tenant's repository. Any number of processes may do so at once, and deploys may go on. */
export async function pruneAll(
  { storageOf }: Pick<Backend, "storageOf">,
  policy: PruningPolicy,
  isDryRun = false,
): Promise<Pruned[]> {
  const others = (await storageOf().durable.list("tenants")).map((name) => name.slice(0, -1));
  const all: Pruned[] = [];
  for (const tenant of [MAIN_TENANT, ...others.filter((name) => TENANT_NAME.test(name))]) {
    const { durable } = storageOf(tenant);
    const removed: string[] = [];
    const withdrawals = new Withdrawals(durable);
    for (const artifact of prunesAnything(policy) ? hostedArtifacts(await storedFiles(durable)) : []) {
      const [branches, builds] = await choose(artifact, policy, durable, await withdrawals.current());
      for (const { version } of [...branches, ...builds])
        removed.push(`${artifact.groupId}:${artifact.artifactId}:${version}`);
      if (!isDryRun && branches.length + builds.length > 0) await remove(artifact, branches, builds, durable);
    }
    all.push({ tenant, removed, freedBytes: isDryRun ? 0 : await collectBlobs(durable) });
  }
  return all;
}

async function choose(
  artifact: HostedArtifact,
  policy: PruningPolicy,
  durable: DurableStore,
  withdrawn: Withdrawn,
): Promise<[branches: Prunable[], builds: Prunable[]]> {
  const branches = staleBranches(artifact, withdrawn, policy, Date.now());
  const builds: Prunable[] = [];
  for (const [version, files] of artifact.versions) {
    const folder = [...artifact.folder, version];
    const isLeft = isSnapshotFolder(folder) && !branches.some((one) => one.version === version);
    const live = files.filter(({ path }) => !withdrawn.ofFile(path));
    const old = isLeft ? oldBuilds(live, policy, Date.now()) : [];
    if (old.length === 0) continue;
    // A later build may lack a classifier, or be half deployed, and Maven then still asks for the earlier one.
    // The metadata that is served is one of these two.
    const named = [
      await new HostedMetadata(durable).read(folder),
      await deployedBuilds(durable, folder, withdrawn),
    ];
    const needed = named.flatMap((one) => buildsNamedBy(folder, one));
    builds.push(...old.filter((one) => !needed.includes(one.version)));
  }
  return [branches, builds];
}

/** Only the records that were listed go, so a deploy that has begun since keeps its files. */
async function remove(
  { folder, groupId, artifactId }: HostedArtifact,
  branches: readonly Prunable[],
  builds: readonly Prunable[],
  durable: DurableStore,
): Promise<void> {
  const [metadata, versions] = [new HostedMetadata(durable), branches.map(({ version }) => version)];
  await requestCollection(durable);
  if (versions.length > 0) await metadata.removeVersions(folder, versions);
  await durable.remove([...branches, ...builds].flatMap(({ files }) => files.map(({ record }) => record)));
  for (const version of versions) {
    const wasDeployed = (await durable.list(folderName([...folder, version]))).length > 0;
    if (wasDeployed) await metadata.add(folder, { ...NO_METADATA, groupId, artifactId, versions: [version] });
  }
}

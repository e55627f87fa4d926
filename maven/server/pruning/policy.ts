import { groupBy } from "../../../core/maps.ts";
import { compareBytes } from "../../../core/paths.ts";
import { buildOf } from "../../repository/metadata-file.ts";
import type { HostedArtifact, StoredFile } from "../inventory.ts";
import { artifactAt } from "../layout.ts";
import type { Withdrawn } from "../withdrawals.ts";

/** What may be pruned. With none of these, nothing is. */
export interface PruningPolicy {
  /** A snapshot's build goes if it is beyond so many, or older than this. With both, it must be both. */
  readonly keptBuilds?: number;
  readonly buildMs?: number;
  /** A branch's snapshot version goes whole if nothing was deployed to it for this long. */
  readonly branchMs?: number;
}

export interface PruningFlags {
  readonly mavenKeepSnapshots?: number;
  readonly mavenSnapshotAge?: number;
  readonly mavenBranchAge?: number;
}

export function policyOf({
  mavenKeepSnapshots,
  mavenSnapshotAge,
  mavenBranchAge,
}: PruningFlags): PruningPolicy {
  return { keptBuilds: mavenKeepSnapshots, buildMs: mavenSnapshotAge, branchMs: mavenBranchAge };
}

export function prunesAnything(policy: PruningPolicy): boolean {
  return Object.values(policy).some((limit) => limit !== undefined);
}

/** A snapshot version, or one of its builds, with the records that go with it. */
export interface Prunable {
  readonly version: string;
  readonly files: readonly StoredFile[];
}

/** The number, with any of Maven's qualifiers, and then the label that a branch adds. */
const LABELLED =
  /^\d[\w.]*(?:-(?:\d[\d.]*|(?:alpha|beta|milestone|rc|cr|ga|final|release|sp|dev|pre|preview|ea)[.\d]*|[abm]\d+))*(?:-(.+))?-SNAPSHOT$/i;

function labelOf(version: string): string | undefined {
  return LABELLED.exec(version.replace(/(-SNAPSHOT)?$/, "-SNAPSHOT"))?.[1];
}

/** A label that one of the artifact's releases has too, as in `33.0-android`, names a variant and no branch. */
export function isOfBranch(version: string, { versions }: Pick<HostedArtifact, "versions">): boolean {
  const label = version.endsWith("-SNAPSHOT") ? labelOf(version) : undefined;
  return label !== undefined && ![...versions.keys()].some((other) => other.endsWith(`-${label}`));
}

export function staleBranches(
  artifact: HostedArtifact,
  withdrawn: Withdrawn,
  { branchMs = Infinity }: PruningPolicy,
  now: number,
): Prunable[] {
  // Without a mainline to branch from, a label is part of how the artifact is numbered, as in `1.0-incubating`.
  const hasMainline = [...artifact.versions].some(
    ([version, files]) =>
      labelOf(version) === undefined && files.some(({ path }) => artifactAt(path) && !withdrawn.ofFile(path)),
  );
  if (!hasMainline) return [];
  return [...artifact.versions].flatMap(([version, files]) =>
    isOfBranch(version, artifact) && files.every(({ time }) => now - time > branchMs)
      ? { version, files }
      : [],
  );
}

/** The builds among a snapshot version's files that the policy lets go. The last is never one of them. */
export function oldBuilds(
  all: readonly StoredFile[],
  { keptBuilds, buildMs }: PruningPolicy,
  now: number,
): Prunable[] {
  if (keptBuilds === undefined && buildMs === undefined) return [];
  const builds = [...groupBy(all, ({ path }) => artifactAt(path)?.build ?? "")].flatMap(
    ([version, files]) => {
      const build = buildOf(version);
      return build ? { version, files, ...build } : [];
    },
  );
  return builds
    .sort((a, b) => b.buildNumber - a.buildNumber || compareBytes(b.timestamp, a.timestamp))
    .slice(keptBuilds ?? 1)
    .filter(({ files }) => buildMs === undefined || files.every(({ time }) => now - time > buildMs));
}

/* What the dashboard gets about a farm's repository of artifacts. It is plain JSON, and times are in ISO 8601. */

export interface ArtifactName {
  readonly groupId: string;
  readonly artifactId: string;
}

export interface Withdrawal extends ArtifactName {
  readonly version: string;
  readonly time: string;
  readonly by?: string;
  readonly reason: string;
}

export interface ArtifactOverview extends ArtifactName {
  /** Those that are not withdrawn, highest first. */
  readonly versions: readonly string[];
  readonly updated: string;
}

export interface ArtifactList {
  /** The first of the matching artifacts, each with its highest versions. */
  readonly artifacts: readonly (ArtifactOverview & { readonly versionCount: number })[];
  readonly total: number;
  /** Newest first. */
  readonly withdrawals: readonly Withdrawal[];
}

export interface ArtifactFileDetails {
  readonly name: string;
  /** From the repository's root. */
  readonly path: readonly string[];
  /** For a snapshot, the version of the file's build. */
  readonly build?: string;
  readonly size: number;
  readonly sha1: string;
  readonly time: string;
  readonly by?: string;
  readonly upstream?: string;
}

export interface ArtifactDetails extends Omit<ArtifactOverview, "updated"> {
  readonly withdrawals: readonly Withdrawal[];
  /** The version that was asked for, or else the highest, and the newest of its files. */
  readonly version?: string;
  readonly files: readonly ArtifactFileDetails[];
  readonly fileCount: number;
}

import { baseVersionOf } from "./version.ts";

export interface Gav {
  readonly groupId: string;
  readonly artifactId: string;
  readonly version: string;
}

/** One file in a repository. An absent classifier is "". */
export interface Artifact extends Gav {
  readonly type: string;
  readonly extension: string;
  readonly classifier: string;
}

interface ArtifactType {
  readonly extension?: string;
  readonly classifier?: string;
  readonly onClasspath?: true;
  /** It has its dependencies packed inside. */
  readonly selfContained?: true;
}

/** Any other type is its own extension, and stays off the classpath. */
const TYPES = new Map<string, ArtifactType>([
  ["jar", { onClasspath: true }],
  ["ejb", { extension: "jar", onClasspath: true }],
  ["maven-plugin", { extension: "jar", onClasspath: true }],
  ["ejb-client", { extension: "jar", classifier: "client", onClasspath: true }],
  ["test-jar", { extension: "jar", classifier: "tests", onClasspath: true }],
  ["javadoc", { extension: "jar", classifier: "javadoc", onClasspath: true }],
  ["java-source", { extension: "jar", classifier: "sources" }],
  ["fatjar", { extension: "jar", onClasspath: true, selfContained: true }],
  ["war", { selfContained: true }],
  ["ear", { selfContained: true }],
  ["rar", { selfContained: true }],
]);

export function artifactOf(
  { groupId, artifactId, version }: Gav,
  type: string,
  classifier?: string,
): Artifact {
  const known = TYPES.get(type);
  const extension = known?.extension ?? type;
  return { groupId, artifactId, version, type, extension, classifier: classifier ?? known?.classifier ?? "" };
}

export function isOnClasspath({ type }: Artifact): boolean {
  return TYPES.get(type)?.onClasspath ?? false;
}

export function isSelfContained({ type }: Artifact): boolean {
  return TYPES.get(type)?.selfContained ?? false;
}

export function gaOf({ groupId, artifactId }: Omit<Gav, "version">): string {
  return `${groupId}:${artifactId}`;
}

export function gavOf(gav: Gav): string {
  return `${gaOf(gav)}:${gav.version}`;
}

/** Identifies an artifact without its version. A resolved graph has one version for each key. */
export function keyOf(artifact: Artifact): string {
  return `${gaOf(artifact)}:${artifact.extension}${artifact.classifier && `:${artifact.classifier}`}`;
}

export function fileIdOf(artifact: Artifact): string {
  return `${keyOf(artifact)}:${artifact.version}`;
}

/** `group:artifact:type[:classifier]:version`, as Maven prints it. */
export function coordinateOf(artifact: Artifact): string {
  const { type, classifier, version } = artifact;
  return `${gaOf(artifact)}:${type}${classifier && `:${classifier}`}:${baseVersionOf(version)}`;
}

export function fileNameOf({ artifactId, version, classifier, extension }: Artifact): string {
  return `${artifactId}-${version}${classifier && `-${classifier}`}.${extension}`;
}

/** The folders and file name below a repository's root. */
export function layoutOf(artifact: Artifact): string[] {
  return [
    ...artifact.groupId.split("."),
    artifact.artifactId,
    baseVersionOf(artifact.version),
    fileNameOf(artifact),
  ];
}

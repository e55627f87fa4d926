import { compareBytes, sortedEntries } from "../../core/paths.ts";
import { byKey } from "../model/combine.ts";
import { ModelError } from "../model/model-error.ts";
import { compareVersions, isSnapshot } from "../version.ts";
import { childOf, childrenOf, type Element, leafElement, nonEmptyElement, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import { writeXml } from "../xml/write.ts";

/** A `maven-metadata.xml`. One folder can be both a group and an artifact, so all levels share one form. */
export interface Metadata {
  readonly groupId?: string;
  readonly artifactId?: string;
  readonly version?: string;
  /** `yyyyMMddHHmmss`, in UTC. */
  readonly lastUpdated?: string;
  readonly plugins: readonly PluginPrefix[];
  readonly versions: readonly string[];
  readonly snapshot?: SnapshotBuild;
  readonly files: readonly SnapshotFile[];
}

export interface PluginPrefix {
  readonly name?: string;
  readonly prefix: string;
  readonly artifactId: string;
}

export interface SnapshotBuild {
  /** `yyyyMMdd.HHmmss`, in UTC. */
  readonly timestamp: string;
  readonly buildNumber: number;
}

/** Which build has the newest file of one classifier and extension. */
export interface SnapshotFile {
  readonly classifier?: string;
  readonly extension: string;
  /** Such as `1.0-20240102.030405-6`. */
  readonly value: string;
  readonly updated?: string;
}

export const NO_METADATA: Metadata = { plugins: [], versions: [], files: [] };

/** No folder can have a longer name, and comparing long numbers is slow. */
const LONGEST_VERSION = 255;

export function parseMetadata(bytes: Uint8Array, source: string): Metadata {
  const root = parseXml(bytes, source);
  if (root.name !== "metadata") throw new ModelError(source, "its outermost element must be <metadata>");
  const versioning = childOf(root, "versioning");
  const snapshot = childOf(versioning, "snapshot");
  const versions = [
    ...childrenOf(versioning, "versions").map(({ text }) => text),
    ...["release", "latest"].map((name) => textOf(versioning, name) ?? ""),
  ];
  return {
    groupId: textOf(root, "groupId"),
    artifactId: textOf(root, "artifactId"),
    version: textOf(root, "version"),
    lastUpdated: /^\d{14}$/.exec(textOf(versioning, "lastUpdated") ?? "")?.[0],
    plugins: childrenOf(root, "plugins").flatMap((plugin) => {
      const [name, prefix, artifactId] = ["name", "prefix", "artifactId"].map((tag) => textOf(plugin, tag));
      return prefix && artifactId ? [{ name, prefix, artifactId }] : [];
    }),
    versions: [...new Set(versions)].filter(({ length }) => length > 0 && length <= LONGEST_VERSION),
    snapshot: buildOf(`${textOf(snapshot, "timestamp")}-${textOf(snapshot, "buildNumber")}`),
    files: childrenOf(versioning, "snapshotVersions").flatMap((file) => {
      const [extension, value] = [textOf(file, "extension"), textOf(file, "value")];
      const [classifier, updated] = [textOf(file, "classifier"), textOf(file, "updated")];
      return extension && value ? [{ classifier, extension, value, updated }] : [];
    }),
  };
}

/** Parses the snapshot build out of a version such as `1.0-20240102.030405-6`. */
export function buildOf(version: string): SnapshotBuild | undefined {
  const [, timestamp, number] = /(\d{8}\.\d{6})-(\d{1,9})$/.exec(version) ?? [];
  return timestamp === undefined ? undefined : { timestamp, buildNumber: Number(number) };
}

export function lastUpdatedOf(time: Date): string {
  return time.toISOString().replace(/\D/g, "").slice(0, 14);
}

/** Compares build numbers first, because a timestamp says when a build began and not when it was deployed. */
export function compareBuilds(a: SnapshotBuild | undefined, b: SnapshotBuild | undefined): number {
  return (
    (a?.buildNumber ?? 0) - (b?.buildNumber ?? 0) || compareBytes(a?.timestamp ?? "", b?.timestamp ?? "")
  );
}

/** Merges without losing a version, a prefix or a newer build, in any order. Of two names, the earlier wins. */
export function mergeMetadata(all: readonly Metadata[]): Metadata {
  const first = (field: "groupId" | "artifactId" | "version"): string | undefined =>
    all.find((one) => one[field] !== undefined)?.[field];
  const oldestFirst = all
    .flatMap(({ files }) => files)
    .sort(
      (a, b) =>
        compareBuilds(buildOf(a.value), buildOf(b.value)) || compareBytes(a.updated ?? "", b.updated ?? ""),
    );
  return {
    groupId: first("groupId"),
    artifactId: first("artifactId"),
    version: first("version"),
    lastUpdated: all
      .flatMap(({ lastUpdated }) => lastUpdated ?? [])
      .sort()
      .at(-1),
    plugins: lastOfEach(all.flatMap(({ plugins }) => plugins).reverse(), ({ prefix }) => prefix),
    versions: [...new Set(all.flatMap(({ versions }) => versions))].sort(
      (a, b) => compareVersions(a, b) || compareBytes(a, b),
    ),
    snapshot: all
      .flatMap(({ snapshot }) => snapshot ?? [])
      .sort(compareBuilds)
      .at(-1),
    files: lastOfEach(oldestFirst, ({ classifier = "", extension }) => `${classifier}:${extension}`),
  };
}

/** Keeps the last item with each key, and sorts them by key. */
function lastOfEach<T>(items: readonly T[], keyOf: (item: T) => string): T[] {
  return sortedEntries(byKey(items, keyOf)).map(([, item]) => item);
}

/** The metadata must come from `mergeMetadata`, which sorts the versions. */
export function writeMetadata(metadata: Metadata): string {
  const { groupId, artifactId, version, lastUpdated, plugins, versions, snapshot, files } = metadata;
  const versionItems = versions.map((one) => leafElement("version", one));
  const build = leaves({ timestamp: snapshot?.timestamp, buildNumber: snapshot?.buildNumber.toString() });
  const fileItems = files.flatMap(({ classifier, extension, value, updated }) =>
    nonEmptyElement("snapshotVersion", leaves({ classifier, extension, value, updated })),
  );
  const pluginItems = plugins.flatMap(({ name, prefix, artifactId }) =>
    nonEmptyElement("plugin", leaves({ name, prefix, artifactId })),
  );
  const children = [
    ...leaves({ groupId, artifactId, version: versions.length === 0 ? version : undefined }),
    ...nonEmptyElement("versioning", [
      ...leaves({ latest: versions.at(-1), release: versions.findLast((one) => !isSnapshot(one)) }),
      ...nonEmptyElement("versions", versionItems),
      ...nonEmptyElement("snapshot", build),
      ...leaves({ lastUpdated }),
      ...nonEmptyElement("snapshotVersions", fileItems),
    ]),
    ...nonEmptyElement("plugins", pluginItems),
  ];
  const attributes = files.length > 0 ? { modelVersion: "1.1.0" } : undefined;
  return writeXml({ name: "metadata", attributes, text: "", children });
}

function leaves(fields: Readonly<Record<string, string | undefined>>): Element[] {
  return Object.entries(fields).flatMap(([name, text]) =>
    text === undefined ? [] : leafElement(name, text),
  );
}

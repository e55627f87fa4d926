import { unlessThrown } from "../../core/errors.ts";
import { HASH_NAMES, type HashName } from "./checksums.ts";
import { Rejection } from "./errors.ts";

export const METADATA = "maven-metadata.xml";

/** Names from the repository's root down. None is empty, begins with a dot, or holds a separator. */
export type RepoPath = readonly string[];

export type UrlTarget =
  | { readonly kind: "folder"; readonly path: RepoPath }
  | { readonly kind: "file"; readonly path: RepoPath }
  | { readonly kind: "checksum"; readonly path: RepoPath; readonly algorithm: HashName };

/** A file whose folder and name follow Maven's repository layout. */
export interface ArtifactFile {
  readonly groupId: string;
  readonly artifactId: string;
  /** The name of the file's folder. */
  readonly version: string;
  /** The version in its own name, which for a snapshot may be that of one build. */
  readonly build: string;
  readonly classifier?: string;
  readonly extension: string;
}

/** These limits on the stored form leave room within a file name's 255 bytes and an S3 key's 1,024. */
const LONGEST_NAME = 240;
const LONGEST_PATH = 700;
/** What Maven bans from versions, and what some server might decode or cut off. */
const BANNED = /[\p{Cc}\\/:"<>|?*%#;]/u;
const SNAPSHOT = "SNAPSHOT";
const BUILD = /\d{8}\.\d{6}-\d+/;

/** Reads what follows `/maven` in a URL, just as the client sent it. */
export function targetOf(raw: string): UrlTarget {
  const tooLong = (): Rejection =>
    new Rejection(414, `a path may have ${LONGEST_PATH} characters, and a name in it ${LONGEST_NAME}`);
  if (raw.length > 3 * LONGEST_PATH) throw tooLong();
  const path = raw
    .split("/")
    .filter((name) => name !== "")
    .map(decodeName);
  if (storedPath(path).length > LONGEST_PATH || path.some((name) => storedName(name).length > LONGEST_NAME))
    throw tooLong();
  // An upstream's .meta/prefixes.txt would tell Maven that the farm has none of its own groups.
  if (path.some((name) => name.startsWith(".")))
    throw new Rejection(404, "the repository holds no name that begins with a dot");
  const name = path.at(-1);
  if (name === undefined || raw.endsWith("/")) return { kind: "folder", path };
  const algorithm = algorithmOf(name);
  if (!algorithm) return { kind: "file", path };
  const summed = name.slice(0, -algorithm.length - 1);
  if (algorithmOf(summed)) throw new Rejection(404, "a checksum has no checksum of its own");
  return { kind: "checksum", path: path.with(-1, summed), algorithm };
}

function algorithmOf(name: string): HashName | undefined {
  return HASH_NAMES.find((algorithm) => name.endsWith(`.${algorithm}`));
}

function decodeName(raw: string): string {
  const name = unlessThrown(URIError, () => decodeURIComponent(raw));
  if (name === undefined) throw new Rejection(400, "the path is not percent-encoded UTF-8");
  if (name === "." || name === ".." || BANNED.test(name))
    throw new Rejection(400, 'a name cannot be . or .., or hold a control character or any of \\/:"<>|?*%#;');
  return name;
}

/** Escapes a name for any disk and S3 server: each unsafe byte becomes `!` and two capital hex digits. */
export function storedName(name: string): string {
  return name.replace(/[^\w.-]/gu, (other) =>
    Buffer.from(other).toString("hex").toUpperCase().replace(/../g, "!$&"),
  );
}

export function storedPath(path: RepoPath): string {
  return path.map(storedName).join("/");
}

export function nameFromStored(stored: string): string {
  return decodeURIComponent(stored.replaceAll("!", "%"));
}

export function artifactAt(path: RepoPath): ArtifactFile | undefined {
  const [artifactId = "", version = "", name = ""] = path.slice(-3);
  if (path.length < 4 || !name.startsWith(`${artifactId}-`)) return undefined;
  const rest = name.slice(artifactId.length + 1);
  const stamp = version.endsWith(SNAPSHOT) ? BUILD.exec(rest.slice(version.length - SNAPSHOT.length)) : null;
  const build = stamp?.index === 0 ? version.slice(0, -SNAPSHOT.length) + stamp[0] : version;
  const [, classifier, extension] = /^(?:-([^.]+))?\.(.+)$/.exec(rest.slice(build.length)) ?? [];
  if (!rest.startsWith(build) || extension === undefined) return undefined;
  return { groupId: path.slice(0, -3).join("."), artifactId, version, build, classifier, extension };
}

export function isSnapshotFolder(folder: RepoPath): boolean {
  return folder.length >= 3 && folder.at(-1)!.endsWith(SNAPSHOT);
}

/** Whether a published file may be overwritten. Ivy and sbt deploy snapshots without timestamps. */
export function isReplaceable(path: RepoPath): boolean {
  const name = path.at(-1) ?? "";
  if (name === `${METADATA}.asc` || name === "archetype-catalog.xml") return true;
  return !BUILD.test(name) && path.slice(0, -1).some((folder) => folder.endsWith(`-${SNAPSHOT}`));
}

/** Whether an upstream's file can be taken to be the same for ever. */
export function isImmutable(path: RepoPath): boolean {
  return artifactAt(path) !== undefined && !isReplaceable(path);
}

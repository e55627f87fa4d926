import * as z from "zod/mini";
import { type Digest, isDigest } from "../../core/digest.ts";
import { FarmError } from "../../core/errors.ts";
import type { Checksums } from "./checksums.ts";
import { METADATA, nameFromStored, type RepoPath, storedName, storedPath } from "./layout.ts";

/* The records in the durable store, which every later release must read. See docs/storage.md. */

/** No stored name holds these, since there `!` comes only before capital hex digits. */
const FILE_ENDING = "!.json";
const METADATA_FOLDER = "!metadata";

const CHECKSUMS = z.object({ md5: z.string(), sha1: z.string(), sha256: z.string(), sha512: z.string() });

export const FILE_RECORD = z.object({
  format: z.literal(1),
  digest: z.custom<Digest>(isDigest),
  checksums: CHECKSUMS,
  /** When it was published or fetched, in ISO 8601. */
  time: z.string(),
  /** The name of the token that published it. */
  by: z.optional(z.string()),
  /** The repository that it was fetched from. Its blob is then in the cache. */
  upstream: z.optional(z.string()),
});
export type FileRecord = z.infer<typeof FILE_RECORD>;

export function newFileRecord(digest: Digest, checksums: Checksums): FileRecord {
  return { format: 1, digest, checksums, time: new Date().toISOString() };
}

export const METADATA_RECORD = z.object({
  format: z.literal(1),
  xml: z.string(),
  /** The latest uploads, whose checksums may yet follow. */
  uploads: z.array(z.object({ time: z.string(), checksums: CHECKSUMS })),
});
export type MetadataRecord = z.infer<typeof METADATA_RECORD>;

export const WITHDRAWALS_FOLDER = "withdrawn";
export const WITHDRAWAL_RECORD = z.object({
  format: z.literal(1),
  groupId: z.string(),
  artifactId: z.string(),
  /** A version, or that of one build of a snapshot. */
  version: z.string(),
  time: z.string(),
  by: z.optional(z.string()),
  reason: z.string(),
  /** Set if the version was also stored in another case, which the withdrawal then spares. */
  matchesCase: z.optional(z.boolean()),
});
export type WithdrawalRecord = z.infer<typeof WITHDRAWAL_RECORD>;

/** Throws for an unreadable record. If that counted as absent, a release could be replaced. */
export function parseRecord<T>(schema: z.ZodMiniType<T>, name: string, text: string): T {
  try {
    return schema.parse(JSON.parse(text));
  } catch {
    throw new FarmError(
      `the repository's record ${name} is damaged, or from a later bygg; restore it from a backup, or upgrade`,
    );
  }
}

export function folderName(path: RepoPath): string {
  return ["files", ...path.map(storedName)].join("/");
}

export function fileName(path: RepoPath): string {
  return folderName(path) + FILE_ENDING;
}

export function metadataFolderName(folder: RepoPath): string {
  return `${folderName(folder)}/${METADATA_FOLDER}`;
}

/** The name of the record for the last copy of an upstream's file that may change. */
export function copyName(upstreamId: string, path: RepoPath): string {
  return `upstream/${upstreamId}/${storedPath(path)}${FILE_ENDING}`;
}

/** The path that a record below `files/` stands for. A segment of metadata stands for its folder's maven-metadata.xml. */
export function pathOfRecord(name: string): RepoPath | undefined {
  const [, ...stored] = name.split("/");
  const last = stored.at(-2) === METADATA_FOLDER ? `${stored.splice(-2)[0]}/` : stored.pop();
  const names = listedNames([...stored.map((folder) => `${folder}/`), last ?? ""]);
  return names.length > stored.length ? names.map((one) => one.replace(/\/$/, "")) : undefined;
}

/** Turns the stored names in a folder into those that clients see. */
export function listedNames(listed: readonly string[]): string[] {
  return listed.flatMap((stored) => {
    if (stored === `${METADATA_FOLDER}/`) return [METADATA];
    const name = stored.endsWith(FILE_ENDING) ? stored.slice(0, -FILE_ENDING.length) : stored;
    const isOurs = /^([\w.-]|![0-9A-F]{2})+\/?$/.test(name) && (name !== stored || name.endsWith("/"));
    return isOurs ? [nameFromStored(name)] : [];
  });
}

import { type Digest, digestOf, toDigest } from "../../core/digest.ts";
import { UsageError } from "../../core/errors.ts";
import { quoted } from "../../core/reapi/foreign.ts";
import { type CommonFields, SHA256 } from "../../proto/messages.ts";

const KEYWORDS = new Set([
  "blobs",
  "uploads",
  "actions",
  "actionResults",
  "operations",
  "capabilities",
  "compressed-blobs",
]);
export const MAX_NAME_LENGTH = 2048;

/** Checks how a request is addressed. */
export function instanceOf({ instanceName = "", digestFunction = 0 }: CommonFields): string {
  if (digestFunction !== 0 && digestFunction !== SHA256)
    throw new UsageError("the only digest function is SHA-256");
  if (instanceName.length > MAX_NAME_LENGTH || instanceName.split("/").some((part) => KEYWORDS.has(part)))
    throw new UsageError(`the instance name ${quoted(instanceName)} is too long, or has a reserved word`);
  return instanceName;
}

/** All instances share their blobs, and each has results of its own. bygg's builds use the one without a name. */
export function resultKeyOf(instance: string, action: Digest): Digest {
  return instance === "" ? action : keyOf("instance", instance, action);
}

/** A key among the results that is no action's digest, since an Action cannot start with a zero byte. */
export function keyOf(kind: "instance" | "hash" | "path", ...parts: string[]): Digest {
  return digestOf(Buffer.from(`\0${JSON.stringify([kind, ...parts])}`));
}

export interface BlobResource {
  readonly digest: Digest;
  readonly isCompressed: boolean;
}

export function parseReadName(name: string): BlobResource {
  const { resource, rest } = blobIn(afterInstance(name));
  if (resource && rest.length === 0) return resource;
  throw refusal(name, "[INSTANCE/]blobs/SHA256/SIZE");
}

export function parseWriteName(name: string): BlobResource {
  const [uploads, uuid, ...others] = afterInstance(name);
  const { resource } = blobIn(others);
  if (resource && uploads === "uploads" && uuid) return resource;
  throw refusal(name, "[INSTANCE/]uploads/UUID/blobs/SHA256/SIZE");
}

function afterInstance(name: string): string[] {
  const parts = name.length > MAX_NAME_LENGTH ? [] : name.split("/");
  const start = parts.findIndex((part) => KEYWORDS.has(part));
  return start < 0 ? [] : parts.slice(start);
}

function blobIn(parts: readonly string[]): { resource?: BlobResource; rest: string[] } {
  const isCompressed = parts[0] === "compressed-blobs" && parts[1] === "zstd";
  const [hash = "", size = "", ...rest] = parts.slice(isCompressed ? 2 : 1);
  const digest = isCompressed || parts[0] === "blobs" ? toDigest(hash, size) : undefined;
  return { resource: digest && { digest, isCompressed }, rest };
}

function refusal(name: string, form: string): UsageError {
  return new UsageError(
    `the resource name ${quoted(name)} is not ${form}, nor that with compressed-blobs/zstd for blobs`,
  );
}

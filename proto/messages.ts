import { type Digest, hashOf, sizeOf, toDigest } from "../core/digest.ts";
import { UsageError } from "../core/errors.ts";

/* The gRPC messages as proto-loader presents them: camel case, defaults filled in, and null for an absent one. */

export interface DigestMessage {
  readonly hash: string;
  readonly sizeBytes: number;
}

export interface AnyMessage {
  readonly type_url: string;
  readonly value: Uint8Array;
}

export interface StatusMessage {
  readonly code: number;
  readonly message?: string;
  readonly details?: readonly AnyMessage[];
}

export const SHA256 = 1;
export const COMPRESSOR = { identity: 0, zstd: 1 } as const;
export const EXECUTION_STAGE = { queued: 2, executing: 3, completed: 4 } as const;
export const ABSOLUTE_SYMLINKS_ALLOWED = 2;

export type MaybeDigest = DigestMessage | null;

/** The fields that most REAPI requests share. bygg's own client sends neither. */
export interface CommonFields {
  readonly instanceName?: string;
  readonly digestFunction?: number;
}

/** The content that a client asks to have inlined in a result, to save fetching it. */
export interface Inlining {
  readonly inlineStdout?: boolean;
  readonly inlineStderr?: boolean;
  readonly inlineOutputFiles?: readonly string[];
}

/** The fields of an ActionResult that can hold content. The others pass through. */
export interface ResultMessage {
  outputFiles: { path: string; digest: MaybeDigest; contents?: Uint8Array }[];
  stdoutRaw?: Uint8Array;
  stdoutDigest: MaybeDigest;
  stderrRaw?: Uint8Array;
  stderrDigest: MaybeDigest;
}

export interface OperationMessage {
  readonly name: string;
  readonly metadata: AnyMessage;
  readonly done: boolean;
  readonly response?: AnyMessage;
}

export interface BlobMessage {
  readonly digest: MaybeDigest;
  readonly data?: Uint8Array;
  readonly compressor?: number;
}

/** The part of a server's capabilities that bygg's own client reads. */
interface Capabilities {
  readonly cacheCapabilities: { readonly actionCacheUpdateCapabilities: { readonly updateEnabled: boolean } };
  readonly executionCapabilities: { readonly execEnabled: boolean };
}

/** Each unary method's request and response. */
export interface UnaryMethods {
  GetCapabilities: [CommonFields, Capabilities];
  FindMissingBlobs: [
    CommonFields & { blobDigests: DigestMessage[] },
    { missingBlobDigests: DigestMessage[] },
  ];
  BatchUpdateBlobs: [
    CommonFields & { requests: BlobMessage[] },
    { responses: { digest: MaybeDigest; status: StatusMessage | null }[] },
  ];
  BatchReadBlobs: [
    CommonFields & { digests: DigestMessage[]; acceptableCompressors?: number[] },
    { responses: (BlobMessage & { status: StatusMessage | null })[] },
  ];
  QueryWriteStatus: [{ resourceName: string }, WriteResponse & { complete: boolean }];
  GetActionResult: [CommonFields & Inlining & { actionDigest: MaybeDigest }, ResultMessage];
  UpdateActionResult: [
    CommonFields & { actionDigest: MaybeDigest; actionResult: ResultMessage | null },
    ResultMessage,
  ];
  GetOperation: [{ name: string }, OperationMessage];
  CancelOperation: [{ name: string }, object];
  CheckHealth: [{ service: string }, { status: number }];
  Submit: [{ json: string }, object];
  Send: [{ id: string; json: string }, object];
  Survey: [{ json: string }, { json: string }];
  Find: [{ json: string }, { json: string }];
  Report: [{ data: Uint8Array }, { json: string }];
  CreateToken: [{ json: string }, { json: string }];
  ListTokens: [object, { json: string }];
  RevokeToken: [{ json: string }, object];
}

export interface StreamingMethods {
  Read: [{ resourceName: string; readOffset: number; readLimit: number }, { data: Uint8Array }];
  GetTree: [
    CommonFields & { rootDigest: MaybeDigest; pageSize: number; pageToken: string },
    { directories: Uint8Array[]; nextPageToken: string },
  ];
  Execute: [ExecuteRequest, OperationMessage];
  WaitExecution: [{ name: string }, OperationMessage];
  WatchHealth: UnaryMethods["CheckHealth"];
  Watch: [{ id: string; skip: number }, { data: Uint8Array }];
}

interface ExecuteRequest extends CommonFields, Inlining {
  readonly actionDigest: MaybeDigest;
  readonly skipCacheLookup: boolean;
  readonly executionPolicy: { readonly priority: number } | null;
}

export interface WriteRequest {
  readonly resourceName: string;
  readonly writeOffset: number;
  readonly finishWrite: boolean;
  readonly data: Uint8Array;
}

export interface WriteResponse {
  readonly committedSize: number;
}

export function toMessage(digest: Digest): DigestMessage {
  return { hash: hashOf(digest), sizeBytes: sizeOf(digest) };
}

export function fromMessage(message: MaybeDigest): Digest {
  const digest = message && toDigest(message.hash, message.sizeBytes);
  if (!digest) throw new UsageError("a digest must be a SHA-256 hash in lowercase hex, with a size");
  return digest;
}

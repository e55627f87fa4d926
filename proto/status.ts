import { status } from "@grpc/grpc-js";
import {
  BusyError,
  CorruptBlobError,
  DeniedError,
  isDiskFull,
  LostBuildError,
  messageOf,
  MissingBlobsError,
  OutageError,
  TakenIdError,
  UnknownBuildError,
  UsageError,
} from "../core/errors.ts";
import type { StatusMessage } from "./messages.ts";
import { codecFor } from "./services.ts";

export class StatusError extends Error {
  constructor(
    readonly code: status,
    message: string,
  ) {
    super(message);
  }
}

/** An error in the form in which a gRPC client gets it. It is plain JSON. */
export interface ErrorStatus {
  readonly code: status;
  readonly message: string;
  /** The blobs that the client must upload before it tries again. */
  readonly missing?: readonly string[];
}

/** A status may travel in a header, where a long text would break the connection. */
const LONGEST_MESSAGE = 2000;
/** How many missing blobs to name. Java and C clients accept 8 KiB of headers, and all accept 4 MiB of message. */
export const MOST_MISSING = { inHeader: 30, inMessage: 40_000 };

export function errorStatusOf(error: unknown): ErrorStatus {
  const refusal = { code: codeFor(error), message: messageOf(error).slice(0, LONGEST_MESSAGE) };
  if (!(error instanceof MissingBlobsError)) return refusal;
  return { ...refusal, missing: error.digests.slice(0, MOST_MISSING.inMessage) };
}

function codeFor(error: unknown): status {
  if (error instanceof StatusError) return error.code;
  if (error instanceof UnknownBuildError) return status.NOT_FOUND;
  if (error instanceof TakenIdError) return status.ALREADY_EXISTS;
  if (error instanceof LostBuildError) return status.DATA_LOSS;
  if (error instanceof DeniedError)
    return error.reason === "unknown" ? status.UNAUTHENTICATED : status.PERMISSION_DENIED;
  if (error instanceof UsageError || error instanceof CorruptBlobError) return status.INVALID_ARGUMENT;
  if (error instanceof MissingBlobsError) return status.FAILED_PRECONDITION;
  if (error instanceof BusyError || isDiskFull(error)) return status.RESOURCE_EXHAUSTED;
  return error instanceof OutageError ? status.UNAVAILABLE : status.INTERNAL;
}

const preconditionFailure = codecFor<object>("google.rpc.PreconditionFailure");
export const statusCodec = codecFor<StatusMessage>("google.rpc.Status");

/** Bazel uploads blobs again only if the list of missing ones is the status's only detail. */
export function toStatusMessage({ code, message, missing }: ErrorStatus): StatusMessage {
  const violations = missing?.map((digest) => ({ type: "MISSING", subject: `blobs/${digest}` }));
  return { code, message, details: violations ? [preconditionFailure.pack({ violations })] : [] };
}

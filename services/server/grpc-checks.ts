import * as grpc from "@grpc/grpc-js";
import protobuf from "protobufjs/minimal.js";
import type { User } from "../../core/access.ts";
import { OutageError, UsageError } from "../../core/errors.ts";
import { type MethodName, METHODS, RETRY_TRAILER } from "../../proto/services.ts";
import { errorStatusOf, MOST_MISSING, statusCodec, toStatusMessage } from "../../proto/status.ts";
import type { Authorizer, Requester } from "../access/authorizer.ts";
import { SMALL_REQUEST_BYTES } from "../access/limits.ts";
import { GRPC_PERMISSIONS } from "../access/routes.ts";

export interface Admitted {
  readonly user: User;
  readonly requester: Requester;
}

/** A request as it was decoded, or why it was not. */
export type Parsed = { readonly message: object; readonly size: number } | { readonly error: Error };

/** Two bytes can stand for a message, which as an object takes fifty times that. */
const MOST_FIELDS = 250_000;
/** The field of UpdateActionResultRequest that holds the lists. */
const RESULT_FIELD = 3;
const RETRY_MS = 250;

const NAMES = new Map(Object.entries(METHODS).map(([name, { path }]) => [path, name as MethodName]));

export function statusFor(error: unknown): grpc.StatusObject {
  const refusal = errorStatusOf(error);
  const metadata = new grpc.Metadata();
  const missing = refusal.missing?.slice(0, MOST_MISSING.inHeader);
  const details = missing && statusCodec.encode(toStatusMessage({ ...refusal, missing }));
  if (details) metadata.set("grpc-status-details-bin", Buffer.from(details));
  if (error instanceof OutageError) metadata.set(RETRY_TRAILER, String(RETRY_MS));
  return { code: refusal.code, details: refusal.message, metadata };
}

/** Asks the authorizer before a byte of the request is read. `admitted` then has the caller, by the call's headers. */
export function authorizing(
  authorizer: Authorizer,
  admitted: WeakMap<grpc.Metadata, Admitted>,
): grpc.ServerInterceptor {
  return ({ path }, call) => {
    const onReceiveMetadata = (headers: grpc.Metadata, next: (headers: grpc.Metadata) => void): void => {
      const requester = {
        authorization: headers.get("authorization")[0]?.toString(),
        peer: call.getPeer().replace(/:\d+$/, ""),
      };
      authorizer.admit(GRPC_PERMISSIONS[NAMES.get(path)!], requester).then(
        (user) => {
          admitted.set(headers, { user, requester });
          next(headers);
        },
        (error: unknown) => call.sendStatus(statusFor(error)),
      );
    };
    return new grpc.ServerInterceptingCall(call, { start: (next) => next({ onReceiveMetadata }) });
  };
}

export function parseRequest(method: MethodName, bytes: Buffer): Parsed {
  try {
    const inner = method === "UpdateActionResult" ? RESULT_FIELD : undefined;
    if (bytes.length > SMALL_REQUEST_BYTES && countFields(bytes, inner) > MOST_FIELDS)
      return { error: new UsageError(`a request may list at most ${MOST_FIELDS} items`) };
    return { message: METHODS[method].requestDeserialize(bytes), size: bytes.length };
  } catch {
    return { error: new UsageError(`the request is no message that ${method} takes`) };
  }
}

function countFields(bytes: Uint8Array, inner: number | undefined): number {
  const reader = protobuf.Reader.create(bytes);
  let count = 0;
  for (; reader.pos < reader.len && count <= MOST_FIELDS; count++) {
    const tag = reader.uint32();
    if (tag >>> 3 === inner && (tag & 7) === 2) count += countFields(reader.bytes(), undefined);
    else reader.skipType(tag & 7);
  }
  return count;
}

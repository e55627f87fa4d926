import { readFileSync } from "node:fs";
import { type ChannelOptions, status } from "@grpc/grpc-js";
import { fromJSON, type MethodDefinition, type ServiceDefinition } from "@grpc/proto-loader";
import { CorruptBlobError, MissingBlobsError, UnknownBuildError, UsageError } from "../core/errors.ts";
import { shipped } from "../files/install.ts";
import type { StreamingMethods, UnaryMethods } from "./messages.ts";

const REAPI = "build.bazel.remote.execution.v2";

/** The .proto files are compiled at build time, as parsing them would slow every command. */
const definitions = fromJSON(
  JSON.parse(readFileSync(shipped("protos.json"), "utf8")) as Parameters<typeof fromJSON>[0],
  {
    longs: Number,
    defaults: true,
  },
);

export const SERVICES = {
  cas: definitions[`${REAPI}.ContentAddressableStorage`] as ServiceDefinition,
  actionCache: definitions[`${REAPI}.ActionCache`] as ServiceDefinition,
  byteStream: definitions["google.bytestream.ByteStream"] as ServiceDefinition,
  builds: definitions["bygg.v1.Builds"] as ServiceDefinition,
};

type MethodName = keyof UnaryMethods | keyof StreamingMethods | "Write";

export const METHODS = Object.assign({}, ...Object.values(SERVICES)) as Record<
  MethodName,
  MethodDefinition<object, object>
>;

/** Stores keep results encoded; the action cache's methods carry them as messages. */
export const actionResultCodec = {
  encode: (message: object): Uint8Array => METHODS.GetActionResult.responseSerialize(message),
  decode: (bytes: Uint8Array): object => METHODS.GetActionResult.responseDeserialize(Buffer.from(bytes)),
};

/** For both ends. Batches stay far below the limit; it is for results with very many outputs. */
export const CHANNEL_OPTIONS: ChannelOptions = {
  "grpc.max_receive_message_length": 64 << 20,
  "grpc.keepalive_time_ms": 30_000,
  "grpc.keepalive_timeout_ms": 30_000,
};

/** How much either end may send before the other has confirmed it. */
export const WINDOW_BYTES = 4 << 20;

export class StatusError extends Error {
  constructor(
    readonly code: status,
    message: string,
  ) {
    super(message);
  }
}

export function statusOf(error: unknown): status {
  if (error instanceof StatusError) return error.code;
  if (error instanceof UnknownBuildError) return status.NOT_FOUND;
  if (error instanceof UsageError || error instanceof CorruptBlobError) return status.INVALID_ARGUMENT;
  if (error instanceof MissingBlobsError) return status.FAILED_PRECONDITION;
  return status.INTERNAL;
}

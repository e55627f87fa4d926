import { readFileSync } from "node:fs";
import type { ChannelOptions } from "@grpc/grpc-js";
import {
  fromJSON,
  type MessageTypeDefinition,
  type MethodDefinition,
  type ServiceDefinition,
} from "@grpc/proto-loader";
import { asBuffer } from "../core/digest.ts";
import { distPath } from "../files/install.ts";
import type { AnyMessage, ResultMessage, StreamingMethods, UnaryMethods } from "./messages.ts";

export const REAPI = "build.bazel.remote.execution.v2";

/** The .proto files are compiled at build time, as parsing them would slow every command. */
const compiled = JSON.parse(readFileSync(distPath("protos.json"), "utf8")) as Parameters<typeof fromJSON>[0];
const definitions = fromJSON(compiled, { longs: Number, defaults: true });

const HEALTH = "grpc.health.v1.Health";
const health = definitions[HEALTH] as ServiceDefinition;

const SERVICE_NAMES = [
  ...["Capabilities", "ContentAddressableStorage", "ActionCache", "Execution"].map((s) => `${REAPI}.${s}`),
  "google.bytestream.ByteStream",
  "google.longrunning.Operations",
  "bygg.v1.Builds",
  "bygg.v1.Tokens",
];

/** The services by full name. Method names must be unique across them, so the health service's are renamed. */
export const SERVICES: Record<string, ServiceDefinition> = {
  ...Object.fromEntries(SERVICE_NAMES.map((name) => [name, definitions[name] as ServiceDefinition])),
  [HEALTH]: { CheckHealth: health.Check!, WatchHealth: health.Watch! },
};

export type MethodName = keyof UnaryMethods | keyof StreamingMethods | "Write";

export const METHODS = Object.assign({}, ...Object.values(SERVICES)) as Record<
  MethodName,
  MethodDefinition<object, object>
>;

interface Codec<Message> {
  readonly encode: (message: Message) => Uint8Array;
  readonly decode: (bytes: Uint8Array) => Message;
  readonly pack: (message: Message) => AnyMessage;
}

/** Returns the codec for a message that is stored, or that travels in a header or an Any. */
export function codecFor<Message extends object>(name: string): Codec<Message> {
  const { serialize, deserialize } = definitions[name] as unknown as MessageTypeDefinition<Message, Message>;
  return {
    encode: serialize,
    decode: (bytes) => deserialize(asBuffer(bytes)),
    pack: (message) => ({ type_url: `type.googleapis.com/${name}`, value: serialize(message) }),
  };
}

export const actionResultCodec = codecFor<ResultMessage>(`${REAPI}.ActionResult`);

/** Options for client and server. Batches stay far below the size limit, which is for results with many outputs. */
export const CHANNEL_OPTIONS: ChannelOptions = {
  "grpc.max_receive_message_length": 64 << 20,
  "grpc.keepalive_time_ms": 10_000,
  "grpc.keepalive_timeout_ms": 15_000,
};

/** The trailer by which a farm marks a fault as transient. Other gRPC clients know it too. */
export const RETRY_TRAILER = "grpc-retry-pushback-ms";

/** The flow-control window: how much either end may send before the other has acknowledged it. */
export const WINDOW_BYTES = 4 << 20;

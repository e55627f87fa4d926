import { once } from "node:events";
import type { Http2Server, Http2Session } from "node:http2";
import * as grpc from "@grpc/grpc-js";
import type { User } from "../../core/access.ts";
import type { Logger } from "../../core/backend.ts";
import { FarmError } from "../../core/errors.ts";
import type { StreamingMethods, UnaryMethods, WriteRequest, WriteResponse } from "../../proto/messages.ts";
import { CHANNEL_OPTIONS, type MethodName, SERVICES } from "../../proto/services.ts";
import type { Authorizer } from "../access/authorizer.ts";
import { MAX_REQUEST_BYTES, type MemoryBudget, SMALL_REQUEST_BYTES } from "../access/limits.ts";
import { GRPC_PERMISSIONS } from "../access/routes.ts";
import { type Admitted, authorizing, type Parsed, parseRequest, statusFor } from "./grpc-checks.ts";
import { UploadGate } from "./upload-gate.ts";

type UnaryHandlers = {
  [M in keyof UnaryMethods]: (request: UnaryMethods[M][0]) => Promise<UnaryMethods[M][1]>;
};
type StreamingHandlers = {
  [M in keyof StreamingMethods]: (
    request: StreamingMethods[M][0],
    signal: AbortSignal,
    headers: grpc.Metadata,
  ) => AsyncIterable<StreamingMethods[M][1]>;
};

/** Every method as a plain asynchronous function. Calls, streams and status codes stay in this file. */
export type Handlers = UnaryHandlers &
  StreamingHandlers & { Write: (requests: AsyncIterable<WriteRequest>) => Promise<WriteResponse> };

export interface GrpcServer {
  readonly port: number;
  close(): Promise<void>;
}

/** A certificate chain and its key, in PEM. */
export interface Tls {
  readonly cert: Buffer;
  readonly key: Buffer;
}

export interface GrpcOptions {
  readonly address: string;
  readonly tls?: Tls;
  readonly authorizer: Authorizer;
  readonly requests: MemoryBudget;
  readonly handlersFor: (user: User) => Handlers;
  readonly logger: Logger;
}

const CLOSE_GRACE_MS = 2000;
/** Buck2 waits for all of its actions on one connection. */
const MOST_STREAMS = 20_000;

type MethodHandler = (request: unknown, ...rest: unknown[]) => unknown;

export async function startGrpcServer(options: GrpcOptions): Promise<GrpcServer> {
  const { address, tls, authorizer, requests, handlersFor, logger } = options;
  // grpc-js would print a failure to listen, which is reported below.
  if (!process.env.GRPC_VERBOSITY) grpc.setLogVerbosity(grpc.logVerbosity.NONE);
  const admitted = new WeakMap<grpc.Metadata, Admitted>();
  const gate = new UploadGate();
  const server = new grpc.Server({
    ...CHANNEL_OPTIONS,
    "grpc.max_receive_message_length": MAX_REQUEST_BYTES,
    "grpc.max_concurrent_streams": MOST_STREAMS,
    interceptors: [authorizing(authorizer, admitted), gate.interceptor],
  });
  onSession(server, (session) => gate.add(session));

  function adapt(
    method: MethodName,
    definition: grpc.MethodDefinition<object, object>,
  ): grpc.UntypedHandleCall {
    function serve(
      { metadata }: { readonly metadata: grpc.Metadata },
      work: (handler: MethodHandler, caller: Admitted) => Promise<void>,
      refuse: (status: grpc.StatusObject) => void,
    ): void {
      const caller = admitted.get(metadata)!;
      work(handlersFor(caller.user)[method] as MethodHandler, caller).catch((error: unknown) => {
        const status = statusFor(error);
        if (status.code === grpc.status.INTERNAL || status.code === grpc.status.UNAVAILABLE)
          logger.warn({ method, err: error }, "call failed");
        refuse(status);
      });
    }

    if (definition.responseStream) {
      return (call: grpc.ServerWritableStream<Parsed, object>) => {
        const work = async (handler: MethodHandler, { requester }: Admitted): Promise<void> => {
          const isGuarded = !authorizer.isOpen && GRPC_PERMISSIONS[method] !== "none";
          const gone = new AbortController();
          call.once("cancelled", () => gone.abort());
          const messages = handler(requestIn(call.request), gone.signal, call.metadata);
          for await (const message of messages as AsyncIterable<object>) {
            // This rejects once the caller's token is revoked.
            if (isGuarded) await authorizer.identify(requester);
            if (gone.signal.aborted) return;
            // Rejects only when the caller has gone, which the next iteration sees.
            if (!call.write(message)) await once(call, "drain", { signal: gone.signal }).catch(() => {});
          }
          call.end();
        };
        serve(call, work, (status) => call.emit("error", status));
      };
    }
    if (definition.requestStream) {
      // A handler may answer before the stream ends, and the call must still be there to carry the answer.
      return (call: grpc.ServerReadableStream<object, object>, reply: grpc.sendUnaryData<unknown>) =>
        serve(
          call,
          async (handler) => reply(null, await handler(call.iterator({ destroyOnReturn: false }))),
          reply,
        );
    }
    return (call: grpc.ServerUnaryCall<Parsed, object>, reply: grpc.sendUnaryData<unknown>) => {
      const work = async (handler: MethodHandler): Promise<void> => {
        const size = "size" in call.request ? call.request.size : 0;
        const free = size > SMALL_REQUEST_BYTES ? requests.takeNow(size) : undefined;
        try {
          reply(null, await handler(requestIn(call.request)));
        } finally {
          free?.();
        }
      };
      serve(call, work, reply);
    };
  }

  for (const service of Object.values(SERVICES)) {
    const methods = Object.entries(service) as [MethodName, grpc.MethodDefinition<object, object>][];
    const parsing = methods.map(([name, method]) => {
      const requestDeserialize = (bytes: Buffer): Parsed => parseRequest(name, bytes);
      return [name, method.requestStream ? method : { ...method, requestDeserialize }] as const;
    });
    server.addService(
      Object.fromEntries(parsing),
      Object.fromEntries(methods.map(([name, method]) => [name, adapt(name, method)])),
    );
  }
  const credentials = tls
    ? grpc.ServerCredentials.createSsl(null, [{ cert_chain: tls.cert, private_key: tls.key }])
    : grpc.ServerCredentials.createInsecure();
  const port = await new Promise<number>((resolve, reject) =>
    server.bindAsync(address, credentials, (error, bound) =>
      error
        ? reject(new FarmError(`cannot listen on ${address}; is the port in use? (${error.message})`))
        : resolve(bound),
    ),
  );

  return {
    port,
    async close() {
      await new Promise((resolve) => {
        setTimeout(resolve, CLOSE_GRACE_MS).unref();
        server.tryShutdown(resolve);
      });
      server.forceShutdown();
    },
  };
}

function requestIn(parsed: Parsed): object {
  if ("error" in parsed) throw parsed.error;
  return parsed.message;
}

/** grpc-js can set a connection's window only in a client, so this steps in where it makes its listener. */
function onSession(server: grpc.Server, listener: (session: Http2Session) => void): void {
  const inner = server as unknown as { createHttp2Server?: (...args: unknown[]) => Http2Server };
  const create = inner.createHttp2Server?.bind(server);
  if (create) inner.createHttp2Server = (...args) => create(...args).on("session", listener);
}

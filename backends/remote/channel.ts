import type { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import * as grpc from "@grpc/grpc-js";
import type { FarmAddress } from "../../core/builds.ts";
import { FarmError, UsageError } from "../../core/errors.ts";
import type { StreamingMethods, UnaryMethods, WriteRequest } from "../../proto/messages.ts";
import { CHANNEL_OPTIONS, METHODS, WINDOW_BYTES } from "../../proto/services.ts";
import { parseFarmUrl } from "./address.ts";

/** The farm's answer was a status other than OK. */
export class CallError extends FarmError {
  constructor(
    readonly status: grpc.status,
    message: string,
  ) {
    super(message);
  }
}

export function isNotFound(error: unknown): boolean {
  return error instanceof CallError && error.status === grpc.status.NOT_FOUND;
}

const CALL_DEADLINE_MS = 300_000;
const CONNECT_DEADLINE_MS = 15_000;

/** A connection to a farm, with typed calls as promises and iterables. */
export class Channel {
  private readonly client: grpc.Client;
  private readonly metadata = new grpc.Metadata();
  private readonly name: string;
  private connected: Promise<void> | undefined;

  constructor(address: FarmAddress) {
    const { target, secure } = parseFarmUrl(address.url);
    const local = target.startsWith("unix:");
    this.name = local ? "the embedded farm" : `the farm at ${address.url}`;
    this.client = new grpc.Client(
      target,
      secure ? grpc.credentials.createSsl() : grpc.credentials.createInsecure(),
      {
        ...CHANNEL_OPTIONS,
        "grpc-node.flow_control_window": WINDOW_BYTES,
        // Retries buffer what was sent, and service configs cost a DNS query that no farm answers.
        "grpc.enable_retries": 0,
        "grpc.service_config_disable_resolution": 1,
        "grpc.use_local_subchannel_pool": 1,
        // http_proxy is meant for the web; most such proxies refuse gRPC, and none can reach a socket.
        "grpc.enable_http_proxy": !local && process.env.grpc_proxy ? 1 : 0,
      },
    );
    if (address.token) this.metadata.set("authorization", `Bearer ${address.token}`);
  }

  async call<M extends keyof UnaryMethods>(
    method: M,
    request: UnaryMethods[M][0],
  ): Promise<UnaryMethods[M][1]> {
    await this.connect();
    const { path, requestSerialize, responseDeserialize } = METHODS[method];
    const options = { deadline: Date.now() + CALL_DEADLINE_MS };
    return new Promise((resolve, reject) => {
      this.client.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        this.metadata,
        options,
        (error, response) => (error ? reject(this.explain(error)) : resolve(response as UnaryMethods[M][1])),
      );
    });
  }

  /** Ends quietly when the signal aborts. */
  async *stream<M extends keyof StreamingMethods>(
    method: M,
    request: StreamingMethods[M][0],
    signal?: AbortSignal,
  ): AsyncGenerator<StreamingMethods[M][1]> {
    await this.connect();
    if (signal?.aborted) return;
    const { path, requestSerialize, responseDeserialize } = METHODS[method];
    const call = this.client.makeServerStreamRequest(
      path,
      requestSerialize,
      responseDeserialize,
      request,
      this.metadata,
    );
    const cancel = (): void => call.cancel();
    signal?.addEventListener("abort", cancel);
    // Cancelling emits an error, possibly after the loop has stopped listening.
    call.on("error", () => {});
    try {
      yield* call as AsyncIterable<StreamingMethods[M][1]>;
    } catch (error) {
      if (!signal?.aborted) throw this.explain(error as grpc.ServiceError);
    } finally {
      signal?.removeEventListener("abort", cancel);
      cancel();
    }
  }

  /** The farm may answer before it has seen every request, when it has the blob already. */
  async write(requests: AsyncIterable<WriteRequest>): Promise<void> {
    await this.connect();
    const { path, requestSerialize, responseDeserialize } = METHODS.Write;
    await new Promise<void>((resolve, reject) => {
      const call = this.client.makeClientStreamRequest(
        path,
        requestSerialize,
        responseDeserialize,
        this.metadata,
        (error) => {
          if (error) reject(this.explain(error));
          else resolve();
          call.destroy();
        },
      );
      pipeline(requests, call as Writable).catch((error: Error) => {
        reject(error);
        call.cancel();
      });
    });
  }

  close(): void {
    this.client.close();
  }

  /** A refused connection fails the first call at once. A host that stays silent needs a deadline of its own. */
  private connect(): Promise<void> {
    const channel = this.client.getChannel();
    const deadline = Date.now() + CONNECT_DEADLINE_MS;
    return (this.connected ??= new Promise<void>((resolve, reject) => {
      const look = (late?: Error): void => {
        const state = channel.getConnectivityState(true);
        if (late) {
          this.connected = undefined;
          reject(this.explain({ code: grpc.status.UNAVAILABLE, details: "it does not answer" }));
        } else if (state === grpc.connectivityState.IDLE || state === grpc.connectivityState.CONNECTING) {
          channel.watchConnectivityState(state, deadline, look);
        } else {
          resolve();
        }
      };
      look();
    }));
  }

  private explain({ code, details }: Pick<grpc.ServiceError, "code" | "details">): Error {
    if (code === grpc.status.INVALID_ARGUMENT) return new UsageError(details);
    if (code !== grpc.status.UNAVAILABLE) return new CallError(code, `${this.name}: ${details}`);
    if (/SSL routines|Protocol error|Session closed with error/.test(details))
      return new CallError(
        code,
        `cannot talk to ${this.name}; check the port, and whether it is grpc:// or grpcs://`,
      );
    const cause = /E[A-Z]{4,}/.exec(details)?.[0] ?? details.replace(/\.? Resolution note:.*/s, "");
    return new CallError(
      code,
      `cannot reach ${this.name} (${cause}); check that it is running, then build again`,
    );
  }
}

import { setMaxListeners } from "node:events";
import type { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import type { FarmAddress } from "../../core/builds.ts";
import { DeniedError, FarmError, LostBuildError, OutageError, UsageError } from "../../core/errors.ts";
import { patiently } from "../../core/patience.ts";
import type { StreamingMethods, UnaryMethods, WriteRequest } from "../../proto/messages.ts";
import {
  CHANNEL_OPTIONS,
  type MethodName,
  METHODS,
  RETRY_TRAILER,
  WINDOW_BYTES,
} from "../../proto/services.ts";
import { certificateRemedy } from "../certificates.ts";
import { parseFarmUrl } from "./address.ts";

/** The farm's answer was a status other than OK. */
class CallError extends FarmError {
  constructor(
    readonly status: grpc.status,
    message: string,
  ) {
    super(message);
  }
}

export function hasStatus(error: unknown, status: keyof typeof grpc.status): boolean {
  return error instanceof CallError && error.status === grpc.status[status];
}

/** For `catch`: turns NOT_FOUND into undefined. */
export function unlessNotFound(error: unknown): undefined {
  if (!hasStatus(error, "NOT_FOUND")) throw error;
}

const CALL_DEADLINE_MS = 120_000;
const CONNECT_DEADLINE_MS = { first: 15_000, again: 5000 };
/** A load balancer may at first pick a scheduler that has just gone. */
const [FIRST_RETRIES, RETRY_MS] = [3, 300];
/** What a call ends with when its connection breaks. */
const BROKEN = [grpc.status.UNAVAILABLE, grpc.status.CANCELLED, grpc.status.DEADLINE_EXCEEDED];

type Method = (typeof METHODS)[MethodName];

/** The arguments with which grpc-js starts every kind of call. */
function wireOf(method: MethodName): [string, Method["requestSerialize"], Method["responseDeserialize"]] {
  const { path, requestSerialize, responseDeserialize } = METHODS[method];
  return [path, requestSerialize, responseDeserialize];
}

type Failed = Pick<grpc.ServiceError, "code" | "details"> & { readonly metadata?: grpc.Metadata };

/**
 * A connection to a farm, with typed calls as promises and iterables. Once the farm has been reached, losing it is
 * an outage, which single calls wait out. Before that, the address is more likely wrong, and they fail within a second.
 */
export class Channel {
  private readonly metadata = new grpc.Metadata();
  private readonly name: string;
  private client: grpc.Client | undefined;
  private connecting: Promise<grpc.Client> | undefined;
  private wasReached = false;
  private readonly closed = new AbortController();

  constructor(
    private readonly address: FarmAddress,
    private readonly onOutage?: (error: OutageError) => void,
  ) {
    parseFarmUrl(address.url);
    this.name = `the farm at ${address.url}`;
    if (address.token) this.metadata.set("authorization", `Bearer ${address.token}`);
    setMaxListeners(0, this.closed.signal);
  }

  call<M extends keyof UnaryMethods>(method: M, request: UnaryMethods[M][0]): Promise<UnaryMethods[M][1]> {
    const once = async (): Promise<UnaryMethods[M][1]> => {
      const client = await this.connect();
      const options = { deadline: Date.now() + CALL_DEADLINE_MS };
      return new Promise((resolve, reject) => {
        client.makeUnaryRequest(...wireOf(method), request, this.metadata, options, (error, response) =>
          error ? reject(this.explain(error)) : resolve(response as UnaryMethods[M][1]),
        );
      });
    };
    return patiently(once, { signal: this.closed.signal, onOutage: this.onOutage });
  }

  /** Ends quietly when the signal aborts. */
  async *stream<M extends keyof StreamingMethods>(
    method: M,
    request: StreamingMethods[M][0],
    signal?: AbortSignal,
  ): AsyncGenerator<StreamingMethods[M][1]> {
    const client = await this.connect();
    if (signal?.aborted) return;
    const call = client.makeServerStreamRequest(...wireOf(method), request, this.metadata);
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
    const client = await this.connect();
    await new Promise<void>((resolve, reject) => {
      const call = client.makeClientStreamRequest(...wireOf("Write"), this.metadata, (error) => {
        if (error) reject(this.explain(error));
        else resolve();
        call.destroy();
      });
      pipeline(requests, call as Writable).catch((error: Error) => {
        reject(error);
        call.cancel();
      });
    });
  }

  close(): void {
    this.closed.abort();
    this.client?.close();
  }

  private connect(): Promise<grpc.Client> {
    const state = this.client?.getChannel().getConnectivityState(false);
    if (this.client && state === grpc.connectivityState.READY) return Promise.resolve(this.client);
    return (this.connecting ??= this.dial(this.wasReached ? 0 : FIRST_RETRIES).finally(
      () => (this.connecting = undefined),
    ));
  }

  /**
   * A new client looks the name up again and has no back-off to sit out. A refused connection fails its first
   * call at once, while a host that stays silent needs a deadline of its own.
   */
  private async dial(retries: number): Promise<grpc.Client> {
    const { url, ca } = this.address;
    if (this.closed.signal.aborted) throw new FarmError(`the connection to ${this.name} is closed`);
    const { target, secure } = parseFarmUrl(url);
    const credentials = secure
      ? grpc.credentials.createSsl(ca === undefined ? null : Buffer.from(ca))
      : grpc.credentials.createInsecure();
    // grpc-js gives an address as the server's name, of which Node would warn the user.
    if (secure && /^([\d.]+|\[.*\]):\d+$/.test(target)) process.noDeprecation = true;
    this.client?.close();
    const client = (this.client = new grpc.Client(target, credentials, {
      ...CHANNEL_OPTIONS,
      "grpc-node.flow_control_window": WINDOW_BYTES,
      // Retries buffer what was sent, and service configs cost a DNS query that no farm answers.
      "grpc.enable_retries": 0,
      "grpc.service_config_disable_resolution": 1,
      "grpc.use_local_subchannel_pool": 1,
      // http_proxy is meant for the web, and most such proxies refuse gRPC.
      "grpc.enable_http_proxy": process.env.grpc_proxy ? 1 : 0,
    }));
    const channel = client.getChannel();
    const deadline = Date.now() + CONNECT_DEADLINE_MS[this.wasReached ? "again" : "first"];
    for (;;) {
      const state = channel.getConnectivityState(true);
      this.wasReached ||= state === grpc.connectivityState.READY;
      if (state === grpc.connectivityState.TRANSIENT_FAILURE && retries > 0)
        return sleep(RETRY_MS).then(() => this.dial(retries - 1));
      if (state !== grpc.connectivityState.IDLE && state !== grpc.connectivityState.CONNECTING) return client;
      if (await new Promise((resolve) => channel.watchConnectivityState(state, deadline, resolve)))
        throw this.explain({ code: grpc.status.UNAVAILABLE, details: "it does not answer" });
    }
  }

  private explain({ code, details, metadata }: Failed): Error {
    const said = `${this.name}: ${details}`;
    if (metadata?.get(RETRY_TRAILER).length) return new OutageError(said);
    if (code === grpc.status.INVALID_ARGUMENT) return new UsageError(details);
    if (code === grpc.status.DATA_LOSS) return new LostBuildError(said);
    if (code === grpc.status.PERMISSION_DENIED) return new DeniedError("forbidden", said);
    if (code === grpc.status.UNAUTHENTICATED)
      return new DeniedError("unknown", `${said}; set BYGG_TOKEN to one that its operator gives you`);
    if (!BROKEN.includes(code) && !/RST_STREAM|^Received http2 header/.test(details))
      return new CallError(code, said);
    const message = this.explainBreak(details);
    return this.wasReached ? new OutageError(message) : new CallError(code, message);
  }

  private explainBreak(details: string): string {
    const cause = details
      .replace(/\.? Resolution note:.*/s, "")
      .replace(/^No connection established. Last error: (Error: )?/, "");
    if (/certificate|ERR_TLS/i.test(details)) {
      const reason = /altname/i.test(details) ? "its certificate is for another name" : cause;
      const remedy = certificateRemedy(details, "BYGG_TLS_CA") ?? "check its certificate, and BYGG_TLS_CA";
      return `cannot trust ${this.name} (${reason}); ${remedy}`;
    }
    if (
      !this.wasReached &&
      /SSL routines|Protocol error|^Failed to connect \(|Session closed with error/.test(cause)
    )
      return `cannot talk to ${this.name}; check the port, and whether it is grpc:// or grpcs://`;
    return `cannot reach ${this.name} (${/E[A-Z]{4,}/.exec(details)?.[0] ?? cause}); check that it is running`;
  }
}

import http from "node:http";
import https from "node:https";
import { Client, S3Error } from "minio";
import type { Logger } from "../../../core/backend.ts";
import { codeOf, messageOf, UsageError } from "../../../core/errors.ts";
import { certificateRemedy } from "../../certificates.ts";
import type { S3Address } from "../addresses.ts";
import { CredentialCache, ENVIRONMENT } from "./credential-cache.ts";
import type { Credentials } from "./credential-sources.ts";
import { Pace } from "./pace.ts";

/** A limit on silence rather than on the whole request, which may rightly take long. */
const SILENCE_MS = 20_000;

/** minio throws on these without reading the response, which would hold its socket for good. */
const UNREAD_STATUSES = new Set([408, 429, 499, 500, 502, 503, 504, 520]);
const THROTTLING_STATUSES = new Set([429, 503]);

export interface Clients {
  readonly client: Client;
  /** Leaves a request's body out of its signature, as is usual over TLS. That spares both ends hashing it. */
  readonly unsigned: Client;
  readonly region: string;
  /** Undefined if requests are anonymous. */
  readonly credentials: Credentials | undefined;
}

/** The sockets to an S3 server, and clients on them with the credentials of the moment. */
export class S3Connection {
  readonly pace = new Pace();
  /** Whether ETags go in quotes, as HTTP says. Some servers take them only so, and some only without. */
  quotesEtags = true;
  readonly #agent: http.Agent;
  readonly #cache: CredentialCache;
  #clients: Clients;

  constructor(
    private readonly address: S3Address,
    private readonly env: NodeJS.ProcessEnv,
    logger?: Logger,
  ) {
    this.#cache = new CredentialCache(address, env, logger);
    // No cap on sockets: a download holds one for as long as its reader likes, and would starve the rest.
    const settings = { keepAlive: true, maxFreeSockets: 64, timeout: SILENCE_MS };
    this.#agent = new (address.secure ? https : http).Agent(settings);
    this.#clients = this.#clientsWith(undefined);
  }

  /** Where the last credentials came from. */
  get source(): string | undefined {
    return this.#clients.credentials?.source;
  }

  /** To be called for each request, as credentials may have been renewed. */
  async signIn(): Promise<Clients> {
    const credentials = await this.#cache.current();
    if (credentials !== this.#clients.credentials) this.#clients = this.#clientsWith(credentials);
    return this.#clients;
  }

  #clientsWith(credentials: Credentials | undefined): Clients {
    const { address, env } = this;
    // The variables often give the region that the process runs in, which need not be the bucket's.
    const region =
      address.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || credentials?.region || "us-east-1";
    const options = {
      endPoint: address.host,
      port: address.port,
      useSSL: address.secure,
      pathStyle: !address.isVirtualHosted,
      region,
      accessKey: credentials?.accessKeyId,
      secretKey: credentials?.secretAccessKey,
      sessionToken: credentials?.sessionToken,
      transport: { request: requestBy(address.secure ? https : http, this.pace) as typeof http.request },
      transportAgent: this.#agent,
      // Its retries leave out socket errors and write to the console.
      retryOptions: { disableRetry: true },
    };
    try {
      const unsigned = Object.assign(new Client(options), { enableSHA256: false });
      return { client: new Client(options), unsigned, region, credentials };
    } catch (cause) {
      throw new UsageError(`the S3 URL ${address.label} cannot be used: ${messageOf(cause)}`, { cause });
    }
  }

  close(): void {
    this.#agent.destroy();
  }
}

type Send = (
  options: http.RequestOptions,
  onResponse: (response: http.IncomingMessage) => void,
) => http.ClientRequest;

function requestBy(protocol: { readonly request: Send }, pace: Pace): Send {
  return (options, onResponse) => {
    let received: http.IncomingMessage | undefined;
    const sent = protocol.request({ ...options, timeout: SILENCE_MS }, (response) => {
      received = response;
      if (UNREAD_STATUSES.has(response.statusCode ?? 0)) response.resume();
      if (THROTTLING_STATUSES.has(response.statusCode ?? 0)) pace.slowDown(response.headers["retry-after"]);
      onResponse(response);
    });
    // Destroying the request would discard the unread part of a response, and make a good blob look cut short.
    return sent.on("timeout", () =>
      (received ?? sent).destroy(new Error(`no answer for ${SILENCE_MS / 1000} s`)),
    );
  };
}

const TRANSIENT = /^(RequestTimeout|InternalError|SlowDown|OperationAborted|ConditionalRequestConflict)$/;
const CREDENTIALS = /AccessDenied|AccessKey|Signature|Token/;
const REGION = /AuthorizationHeaderMalformed|Redirect|MovedPermanently|LocationConstraint/;

/** Socket errors and server errors reach us as plain errors; an S3Error is a considered refusal. */
export function isTransient(error: unknown): boolean {
  return !(error instanceof S3Error) || TRANSIENT.test(String(codeOf(error)));
}

/** The cause, and what to do about it. `source` is that of the credentials, if any were sent. */
export function explain(error: unknown, source: string | undefined): string {
  if (codeOf(error) === "EPROTO") return "it does not speak TLS; check the scheme and port in the S3 URL";
  if (!(error instanceof S3Error)) {
    const cause = messageOf(error).replace(/^Request failed after .*HTTP status:/, "HTTP status");
    if (/HTTP status (429|503)/.test(cause))
      return `${cause}, so it is overloaded or limits requests; give it more capacity, or run fewer builds at once`;
    return `${cause}; ${certificateRemedy(cause) ?? "check the S3 URL, and that the server is up"}`;
  }
  const code = error.code;
  // The answer to a HEAD has no body in which to say that a token has expired.
  if (!code && !error.message && source !== undefined)
    return `it refuses and gives no reason; check whether the credentials from ${source} have expired, and else the S3 URL`;
  if (!code) return `${error.message || "its answer is not S3's"}; check the S3 URL`;
  const cause = `${code} (${error.message})`;
  if (/^(ExpiredToken|TokenRefreshRequired)$/.test(code))
    return `${cause}; the credentials from ${source} have expired; renew them, or name a source that bygg can renew`;
  if (CREDENTIALS.test(code)) {
    if (source === undefined)
      return `${cause}; no credentials were sent; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE`;
    const what =
      source === ENVIRONMENT
        ? "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN"
        : `the credentials from ${source}`;
    return `${cause}; check ${what}, and that they may list, read and write the bucket`;
  }
  return REGION.test(code)
    ? `${cause}; set AWS_REGION to the bucket's region, and name no other in the S3 URL`
    : cause;
}

import * as http from "node:http";
import * as https from "node:https";
import { checkServerIdentity } from "node:tls";
import { codeOf, messageOf } from "../../core/errors.ts";
import { getOrMake } from "../../core/maps.ts";
import { buildInfo } from "../../files/install.ts";

/*
 * The HTTP client for Maven repositories, used by builds and by the farm's mirror. It stands on Node's own client,
 * because undici would add 0.2 s of CPU to each run that downloads, and 0.8 MB to the bundle that every run loads.
 */

const SILENCE_MS = 30_000;
/** A repository may check or copy all of an upload before it answers. */
const UPLOAD_SILENCE_MS = 300_000;

const REDIRECTS = [301, 302, 303, 307, 308];

/** Why a request failed. It holds no credential. */
export type HttpFailure =
  | { readonly kind: "status"; readonly status: number; readonly headers: http.IncomingHttpHeaders }
  | { readonly kind: "tooManyRedirects" | "tooLarge"; readonly limit: number }
  | { readonly kind: "truncated" }
  | { readonly kind: "certificate" | "network"; readonly message: string; readonly code: unknown };

export interface HttpClientOptions {
  /** With `maxSockets`, further requests to a host wait for a socket, and that wait has no time limit. */
  readonly pool: Pick<http.AgentOptions, "maxSockets" | "maxFreeSockets">;
  readonly maxRedirects: number;
  /** It is asked once for each origin. */
  proxyFor(url: URL): { readonly url: URL | string; readonly headers?: http.OutgoingHttpHeaders } | undefined;
}

export interface HttpRequest {
  readonly url: URL;
  /** Headers that are sent only to the origin of `url`, and never to another that it redirects to. */
  readonly credentials: http.OutgoingHttpHeaders;
  /** Returns the URL to ask next, or undefined if the redirect means that there is no such file. It may throw. */
  follow(to: URL, from: URL): URL | undefined;
  errorOf(failure: HttpFailure): Error;
  /** Is given the text of the status line if the answer is 410, which otherwise counts as 404 does. */
  onGone?(statusText: string): void;
}

export interface HttpResponse {
  readonly headers: http.IncomingHttpHeaders;
  /** The caller must iterate the body. It throws rather than end early, or go past `limit` bytes. */
  read(limit: number): AsyncIterable<Buffer>;
}

export class HttpClient {
  private readonly agents = new Map<string, Promise<http.Agent>>();

  constructor(private readonly options: HttpClientOptions) {}

  /** Resolves with undefined if the server has no such file. */
  async get(request: HttpRequest): Promise<HttpResponse | undefined> {
    const { maxRedirects } = this.options;
    let url: URL | undefined = request.url;
    for (let redirects = 0; url; redirects++) {
      if (redirects > maxRedirects) throw request.errorOf({ kind: "tooManyRedirects", limit: maxRedirects });
      const credentials = url.origin === request.url.origin ? request.credentials : {};
      const response = await send(url, credentials, await this.agentFor(url)).catch((error: unknown) => {
        throw request.errorOf(failureOf(error));
      });
      const { statusCode: status = 0, headers } = response;
      if (status === 200) return { headers, read: (limit) => bodyOf(response, limit, request) };
      response.resume();
      if (status === 410) request.onGone?.(response.statusMessage ?? "");
      if (status === 404 || status === 410) return undefined;
      if (!REDIRECTS.includes(status) || !headers.location || !URL.canParse(headers.location, url.href))
        throw request.errorOf({ kind: "status", status, headers });
      url = request.follow(new URL(headers.location, url), url);
    }
    return undefined;
  }

  /** Follows no redirect. */
  async put(request: Omit<HttpRequest, "follow">, body: Uint8Array): Promise<void> {
    const { url, credentials } = request;
    const response = await send(url, credentials, await this.agentFor(url), body).catch((error: unknown) => {
      throw request.errorOf(failureOf(error));
    });
    const { statusCode: status = 0, headers } = response.resume();
    if (status < 200 || status > 299) throw request.errorOf({ kind: "status", status, headers });
  }

  private agentFor(url: URL): Promise<http.Agent> {
    return getOrMake(this.agents, url.origin, async () => {
      const [isSecure, proxy] = [url.protocol === "https:", this.options.proxyFor(url)];
      const options = { keepAlive: true, ...this.options.pool, ...(proxy && { headers: proxy.headers }) };
      if (!proxy) return new (isSecure ? https : http).Agent(options);
      return isSecure
        ? new (await import("https-proxy-agent")).HttpsProxyAgent(proxy.url, options)
        : new (await import("http-proxy-agent")).HttpProxyAgent(proxy.url, options);
    });
  }
}

/** With a body it is a PUT, and otherwise a GET. */
function send(
  url: URL,
  headers: http.OutgoingHttpHeaders,
  agent: http.Agent,
  body?: Uint8Array,
): Promise<http.IncomingMessage> {
  const silenceMs = body ? UPLOAD_SILENCE_MS : SILENCE_MS;

  return new Promise((resolve, reject) => {
    let response: http.IncomingMessage | undefined;
    const sent = (url.protocol === "https:" ? https : http).request(url, {
      agent,
      method: body ? "PUT" : "GET",
      timeout: silenceMs,
      headers: { "user-agent": `bygg/${buildInfo().version}`, ...headers },
      // Through a proxy's tunnel, Node would check a host that is an IP address against "localhost".
      checkServerIdentity: (_, peer) => checkServerIdentity(url.hostname.replace(/^\[|\]$/g, ""), peer),
    });
    const giveUp = (): void => {
      const silence = Object.assign(new Error(`it was silent for ${silenceMs / 1000} s`), {
        code: "ETIMEDOUT",
      });
      reject(silence);
      (response ?? sent).destroy(silence);
    };
    // The request's own time limit starts only once there is a socket, which a proxy may never give.
    const timer = agent.maxSockets === Infinity ? setTimeout(giveUp, silenceMs).unref() : undefined;
    // A large upload may take any time, as long as it moves.
    if (body) sent.on("socket", () => clearTimeout(timer));

    sent.on("timeout", giveUp).on("response", (received) => {
      clearTimeout(timer);
      // An error must not end the process before the body is read. The reader still gets it.
      resolve((response = received.on("error", () => {})));
    });
    sent.on("error", (error) => {
      clearTimeout(timer);
      // An upload may have arrived all the same, so only its caller can tell whether to send it again.
      const wasClosedIdle = !body && !response && sent.reusedSocket && codeOf(error) === "ECONNRESET";
      if (wasClosedIdle) resolve(send(url, headers, agent));
      else reject(error);
    });
    sent.end(body);
  });
}

async function* bodyOf(
  response: http.IncomingMessage,
  limit: number,
  request: HttpRequest,
): AsyncGenerator<Buffer> {
  const declared = Number(response.headers["content-length"]) || 0;
  let size = 0;
  try {
    for await (const chunk of response as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > limit || declared > limit) break;
      yield chunk;
    }
  } catch (error) {
    throw request.errorOf(failureOf(error));
  }
  if (Math.max(size, declared) > limit) throw request.errorOf({ kind: "tooLarge", limit });
}

function failureOf(error: unknown): HttpFailure {
  const [code, message] = [codeOf(error), messageOf(error)];
  if (message === "aborted") return { kind: "truncated" };
  return { kind: /CERT|SIGNATURE/.test(String(code)) ? "certificate" : "network", code, message };
}

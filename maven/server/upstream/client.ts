import * as http from "node:http";
import * as https from "node:https";
import { checkServerIdentity } from "node:tls";
import { HttpProxyAgent } from "http-proxy-agent";
import { HttpsProxyAgent } from "https-proxy-agent";
import { codeOf, messageOf } from "../../../core/errors.ts";
import { buildInfo } from "../../../files/install.ts";
import type { Path } from "../layout.ts";
import { UpstreamError } from "../refusal.ts";
import { proxyOf, type Upstream, type UpstreamOptions } from "./settings.ts";

const SILENCE_MS = 30_000;
const MOST_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
/** No cap on sockets: the time limit would count the wait for one as the upstream's silence. */
const KEPT_OPEN = { keepAlive: true, maxFreeSockets: 32 };

export interface Download {
  readonly headers: http.IncomingHttpHeaders;
  /** The caller must iterate it. It throws rather than end early, or go past `limit` bytes. */
  read(limit: number): AsyncIterable<Uint8Array>;
}

export function failureOf(upstream: Upstream, path: Path, reason: string): UpstreamError {
  return new UpstreamError(`cannot get ${path.join("/")} from ${upstream.url}: ${reason}`);
}

/** The farm's only way out. A request is made of an upstream and a checked path, and of nothing else that a client sent. */
export class UpstreamClient {
  private readonly agents = new Map<string, http.Agent>();

  constructor(private readonly options: UpstreamOptions) {}

  /** Undefined if the upstream has no such file. */
  async get(upstream: Upstream, path: Path): Promise<Download | undefined> {
    const fail = (reason: string): UpstreamError => failureOf(upstream, path, reason);
    const home = new URL(upstream.url).origin;
    let url = new URL(upstream.url + path.map(encodeURIComponent).join("/"));
    for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      const response = await this.request(
        url,
        url.origin === home ? upstream.authorization : undefined,
      ).catch((error: unknown) => Promise.reject(fail(reasonOf(error))));
      const { statusCode: status = 0, headers } = response;
      if (status === 200) return { headers, read: (limit) => bodyOf(response, limit, fail) };
      response.resume();
      if (status === 404 || status === 410) return undefined;
      const { location = "" } = headers;
      if (!REDIRECTS.includes(status) || location === "" || !URL.canParse(location, url.href)) {
        const advice = status === 401 || status === 403 ? "; check the credentials in --maven-upstream" : "";
        throw fail(`it answered ${status}${advice}`);
      }
      const asked = url.pathname;
      url = Object.assign(new URL(location, url), { username: "", password: "" });
      // That is how a server says that it is a folder.
      if (url.pathname === `${asked}/`) return undefined;
      if (url.origin !== home && !this.options.redirects.some((allowed) => url.href.startsWith(allowed)))
        throw fail(
          `it redirects to ${url.protocol}//${url.host}; to allow that, name it with --maven-redirect`,
        );
    }
    throw fail(`it redirects more than ${MOST_REDIRECTS} times`);
  }

  private request(url: URL, authorization: string | undefined): Promise<http.IncomingMessage> {
    const options: https.RequestOptions = {
      agent: this.agentFor(url),
      headers: { "user-agent": `bygg/${buildInfo().version}`, ...(authorization && { authorization }) },
      // In a proxy's tunnel Node does not know the host, if that is an address.
      checkServerIdentity: (_, peer) => checkServerIdentity(url.hostname.replace(/^\[|\]$/g, ""), peer),
    };
    return new Promise((resolve, reject) => {
      let response: http.IncomingMessage | undefined;
      const sent = (url.protocol === "https:" ? https : http).get(url, options);
      const giveUp = (): void => {
        const silence = new Error(`it was silent for ${SILENCE_MS / 1000} s`);
        reject(silence);
        (response ?? sent).destroy(silence);
      };
      // The request's own limit starts only once there is a socket, which a proxy may never give.
      const timer = setTimeout(giveUp, SILENCE_MS).unref();
      sent.setTimeout(SILENCE_MS, giveUp);
      sent.on("response", (received) => {
        clearTimeout(timer);
        // Whoever reads it still gets the error.
        resolve((response = received.on("error", () => {})));
      });
      sent.on("error", (error) => {
        clearTimeout(timer);
        const wasClosedIdle = !response && sent.reusedSocket && codeOf(error) === "ECONNRESET";
        if (wasClosedIdle) resolve(this.request(url, authorization));
        else reject(error);
      });
    });
  }

  private agentFor(url: URL): http.Agent {
    const proxy = proxyOf(url, this.options.proxies);
    const key = url.protocol + (proxy?.href ?? "");
    const agent = this.agents.get(key) ?? newAgent(url, proxy);
    this.agents.set(key, agent);
    return agent;
  }
}

function newAgent({ protocol }: URL, proxy: URL | undefined): http.Agent {
  if (protocol === "https:")
    return proxy ? new HttpsProxyAgent(proxy, KEPT_OPEN) : new https.Agent(KEPT_OPEN);
  return proxy ? new HttpProxyAgent(proxy, KEPT_OPEN) : new http.Agent(KEPT_OPEN);
}

async function* bodyOf(
  response: http.IncomingMessage,
  limit: number,
  fail: (reason: string) => UpstreamError,
): AsyncGenerator<Uint8Array> {
  const declared = Number(response.headers["content-length"]) || 0;
  let size = 0;
  try {
    for await (const chunk of response as AsyncIterable<Buffer>) {
      if (Math.max(declared, (size += chunk.length)) > limit)
        throw new Error(`it has more than ${limit} bytes`);
      yield chunk;
    }
  } catch (error) {
    throw fail(reasonOf(error));
  }
}

function reasonOf(error: unknown): string {
  if (messageOf(error) === "aborted") return "its answer broke off";
  const isUntrusted = /CERT|SIGNATURE/.test(String(codeOf(error)));
  return (
    messageOf(error) + (isUntrusted ? "; give the farm its authority's file in NODE_EXTRA_CA_CERTS" : "")
  );
}

import * as http from "node:http";
import * as https from "node:https";
import { checkServerIdentity, type PeerCertificate } from "node:tls";
import { codeOf, messageOf } from "../../core/errors.ts";
import { buildInfo } from "../../files/install.ts";
import type { Proxy } from "../settings/types.ts";
import { basicHeader, proxyFor, type Remote } from "./remotes.ts";

/** One request went wrong. The message is the bare reason, and holds no credential. */
export class TransferError extends Error {
  constructor(
    message: string,
    /** When it is worth trying again, in milliseconds at least. */
    readonly retryAfter?: number,
  ) {
    super(message);
  }
}

const CONNECTIONS_PER_HOST = 24;
const SILENCE_MS = 30_000;
const MOST_REDIRECTS = 10;
const LONGEST_PAUSE_MS = 30_000;
const PASSING_FAULTS: readonly unknown[] = [
  "ECONNRESET",
  "EPIPE",
  "ETIMEDOUT",
  "ECONNREFUSED",
  "ERR_STREAM_PREMATURE_CLOSE",
];

/** GET requests to repositories, over connections that are kept open. */
export class Http {
  private readonly agents = new Map<string, Promise<http.Agent>>();

  constructor(private readonly proxies: readonly Proxy[]) {}

  /** Undefined if there is no such file. The caller must read the response. */
  async get(remote: Remote, address: string): Promise<http.IncomingMessage | undefined> {
    let url = new URL(address);
    const { origin } = url;
    for (let redirects = 0; ; redirects++) {
      const response = await this.request(url, url.origin === origin ? remote.headers() : {});
      const { statusCode: status = 0, headers } = response;
      if (status === 200) return response;
      response.on("error", () => {}).resume();
      if (status === 404 || status === 410) return undefined;
      if (status < 300 || status > 399 || !headers.location) throw refusalOf(response, remote);
      const next = URL.canParse(headers.location, url.href) ? new URL(headers.location, url) : undefined;
      if (redirects === MOST_REDIRECTS) throw new TransferError("it redirects without end");
      if (next?.protocol !== "https:" && next?.protocol !== url.protocol)
        throw new TransferError("it redirects to an address that is less secure");
      url = next;
    }
  }

  private async request(url: URL, headers: http.OutgoingHttpHeaders): Promise<http.IncomingMessage> {
    const agent = await this.agentFor(url);
    const options = {
      agent,
      timeout: SILENCE_MS,
      // Through a tunnel, a repository known by its IP address would be checked against "localhost".
      checkServerIdentity: (_: string, peer: PeerCertificate) =>
        checkServerIdentity(url.hostname.replace(/^\[|\]$/g, ""), peer),
      headers: { "user-agent": `bygg/${buildInfo().version}`, ...headers },
    };
    return new Promise<http.IncomingMessage>((resolve, reject) => {
      const request = (url.protocol === "https:" ? https : http)
        .get(url, options, resolve)
        .on("error", reject);
      request.on("timeout", () =>
        request.destroy(new TransferError(`it was silent for ${SILENCE_MS / 1000} s`, 0)),
      );
    }).catch((error: unknown) => {
      throw transferErrorOf(error);
    });
  }

  private agentFor(url: URL): Promise<http.Agent> {
    const proxy = proxyFor(url, this.proxies);
    const key = `${url.protocol} ${proxy ? this.proxies.indexOf(proxy) : ""}`;
    const agent = this.agents.get(key) ?? newAgent(url.protocol === "https:", proxy);
    this.agents.set(key, agent);
    return agent;
  }
}

async function newAgent(secure: boolean, proxy: Proxy | undefined): Promise<http.Agent> {
  const options = { keepAlive: true, maxSockets: CONNECTIONS_PER_HOST };
  if (!proxy) return new (secure ? https : http).Agent(options);
  // Maven speaks plain HTTP to a proxy; its <protocol> says which requests it is for.
  const address = `http://${proxy.host}:${proxy.port}`;
  const through = { ...options, headers: basicHeader("Proxy-Authorization", proxy) };
  const { HttpProxyAgent, HttpsProxyAgent } = await import("./proxy-agents.ts");
  return secure ? new HttpsProxyAgent(address, through) : new HttpProxyAgent(address, through);
}

function refusalOf({ statusCode: status = 0, headers }: http.IncomingMessage, remote: Remote): TransferError {
  const answer = `it answered ${status} ${http.STATUS_CODES[status] ?? ""}`.trim();
  if (status === 401 || status === 403) return new TransferError(`${answer}; ${remote.loginAdvice}`);
  if (status === 407) return new TransferError(`${answer}; check the <proxy> in settings.xml`);
  const passing = status === 408 || status === 429 || (status >= 500 && status !== 501);
  const pause = Math.min(LONGEST_PAUSE_MS, 1000 * Number(headers["retry-after"]) || 0);
  return new TransferError(answer, passing ? pause : undefined);
}

export function transferErrorOf(error: unknown): TransferError {
  if (error instanceof TransferError) return error;
  const code = codeOf(error);
  if (code === "ERR_INVALID_CHAR" || code === "ERR_INVALID_HTTP_TOKEN")
    return new TransferError("one of its httpHeaders in settings.xml is not valid");
  const advice = /CERT|SIGNATURE/.test(String(code)) ? "; name your CA's file in NODE_EXTRA_CA_CERTS" : "";
  const reason = messageOf(error) === "aborted" ? "the download was cut short" : messageOf(error);
  return new TransferError(reason + advice, PASSING_FAULTS.includes(code) ? 0 : undefined);
}

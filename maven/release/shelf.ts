import * as fs from "node:fs";
import * as http from "node:http";
import * as https from "node:https";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { checkServerIdentity } from "node:tls";
import { codeOf, messageOf, UsageError } from "../../core/errors.ts";
import { buildInfo } from "../../files/install.ts";
import { ifPresent, writeAtomically } from "../../files/system.ts";
import { RepositoryError } from "../errors.ts";
import { HttpClient, type HttpFailure } from "../repository/http.ts";
import { basicHeader, proxyFor, type RemoteRepo, remotesFor } from "../repository/remotes.ts";
import { TransferError, transferErrorOf } from "../repository/transfer-error.ts";
import type { MavenSettings } from "../settings/types.ts";
import type { Destination } from "./destinations.ts";

/** A repository's files by path. Nothing is cached, as a release must know what is there now. */
export interface Shelf {
  readonly label: string;
  read(path: string): Promise<Buffer | undefined>;
  write(path: string, bytes: Buffer): Promise<void>;
}

const ATTEMPTS = 3;
const PAUSE_MS = 200;
const SILENCE_MS = 300_000;
const MOST_BYTES = 2 ** 31;

export function shelfOf({ id, url }: Destination, settings: MavenSettings): Shelf {
  if (url.startsWith("file:")) return folderShelf(folderOf(url));
  // As in Maven, a mirror stands in for a repository only in downloads.
  const source = { id, url, trusted: true };
  const anything = { groupId: "", artifactId: "" };
  const [remote] = remotesFor(anything, ["releases"], [source], { ...settings, mirrors: [] }) as [RemoteRepo];
  if (remote.unusableReason)
    throw new UsageError(`cannot release to ${remote.label}: ${remote.unusableReason}`);
  return new HttpShelf(remote, settings);
}

/** A relative path stays so. A percent sign that starts no escape is itself. */
export function folderOf(url: string): string {
  const path = url.replace(/^file:(\/\/(localhost(?=\/))?)?/, "");
  return path.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
}

function folderShelf(dir: string): Shelf {
  return {
    label: dir,
    read: (path) => Promise.resolve(ifPresent(() => fs.readFileSync(join(dir, path)))),
    write: (path, bytes) => Promise.resolve(writeAtomically(join(dir, path), bytes)),
  };
}

class HttpShelf implements Shelf {
  readonly label: string;
  private readonly client: HttpClient;

  constructor(
    private readonly remote: RemoteRepo,
    private readonly settings: MavenSettings,
  ) {
    this.label = remote.label;
    this.client = new HttpClient({ pool: {}, maxRedirects: 10, proxyFor: (url) => this.proxyOf(url) });
  }

  read(path: string): Promise<Buffer | undefined> {
    return this.withRetries(`read ${path} in`, async () => {
      const response = await this.client.get({
        url: this.urlOf(path),
        credentials: this.remote.headers(),
        errorOf: (failure) => this.errorOf(failure),
        follow(to, from) {
          if (from.protocol === "http:" || to.protocol === "https:") return to;
          throw new TransferError("it redirects from https to an address without TLS");
        },
      });
      return response && buffer(response.read(MOST_BYTES));
    });
  }

  write(path: string, bytes: Buffer): Promise<void> {
    return this.withRetries(`upload ${path} to`, async (attempt) => {
      // Only the answer may have been lost, and many repositories refuse even the same bytes twice.
      if (attempt === 1 || !(await this.read(path))?.equals(bytes)) await this.put(this.urlOf(path), bytes);
    });
  }

  private async put(url: URL, bytes: Buffer): Promise<void> {
    const [isSecure, proxy] = [url.protocol === "https:", this.proxyOf(url)];
    const Tunnel = isSecure
      ? (await import("https-proxy-agent")).HttpsProxyAgent
      : (await import("http-proxy-agent")).HttpProxyAgent;
    const options: https.RequestOptions = {
      method: "PUT",
      agent: proxy && new Tunnel(proxy.url, { headers: proxy.headers }),
      timeout: SILENCE_MS,
      headers: { "user-agent": `bygg/${buildInfo().version}`, ...this.remote.headers() },
      checkServerIdentity: (_, peer) => checkServerIdentity(url.hostname.replace(/^\[|\]$/g, ""), peer),
    };
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const sent = (isSecure ? https : http).request(url, options, resolve);
      sent.on("timeout", () => sent.destroy(new Error(`it was silent for ${SILENCE_MS / 1000} s`)));
      sent.on("error", reject).end(bytes);
    }).catch((error: unknown) => {
      throw this.errorOf({ kind: "network", message: messageOf(error), code: codeOf(error) });
    });
    const { statusCode: status = 0, headers } = response.on("error", () => {}).resume();
    if (status < 200 || status > 299) throw this.errorOf({ kind: "status", status, headers });
  }

  private async withRetries<T>(purpose: string, work: (attempt: number) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await work(attempt);
      } catch (error) {
        if (!(error instanceof TransferError)) throw error;
        if (error.retryAfter === undefined || attempt === ATTEMPTS)
          throw new RepositoryError(`cannot ${purpose} ${this.label}: ${error.message}`);
        await sleep(Math.max(error.retryAfter, PAUSE_MS * attempt));
      }
    }
  }

  private proxyOf(url: URL): { url: string; headers: http.OutgoingHttpHeaders } | undefined {
    const found = proxyFor(url, this.settings.proxies);
    return (
      found && {
        url: `http://${found.host}:${found.port}`,
        headers: basicHeader("Proxy-Authorization", found),
      }
    );
  }

  private urlOf(path: string): URL {
    return new URL(`${this.remote.url}/${encodeURI(path).replace(/[?#]/g, encodeURIComponent)}`);
  }

  private errorOf(failure: HttpFailure): TransferError {
    return transferErrorOf(failure, this.remote.loginAdvice);
  }
}

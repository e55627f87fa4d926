import * as fs from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import type { Digest } from "../../core/digest.ts";
import { ifPresent, statIfPresent, temporaryIn, withParent } from "../../files/system.ts";
import type { DownloadObserver } from "../invocation.ts";
import type { Proxy } from "../settings/types.ts";
import { MAX_XML_BYTES } from "../xml/parse.ts";
import type { Algorithm } from "./algorithms.ts";
import { type ChecksumPolicy, faultIn, type Verification } from "./checksum-policy.ts";
import type { DownloadCache } from "./download-cache.ts";
import { HttpClient, type HttpRequest, type HttpResponse } from "./http.ts";
import { type Checksum, checksumIn, inspectFile } from "./inspect.ts";
import { basicHeader, proxyFor, type RemoteRepo } from "./remotes.ts";
import { TransferError, transferErrorOf } from "./transfer-error.ts";

type Origin = Pick<RemoteRepo, "url" | "label" | "headers" | "loginAdvice">;

interface DownloadRequest {
  readonly remote: Origin;
  readonly url: string;
  readonly name: string;
  readonly policy: ChecksumPolicy;
  readonly algorithms: readonly Algorithm[];
  /** The caller knows the file's digest and checks it, so any content is accepted here. */
  readonly isPinned?: boolean;
}

type DownloadResult =
  | { readonly kind: "found"; readonly digest: Digest; readonly assurance: Verification }
  | { readonly kind: "absent"; readonly gone?: string }
  | { readonly kind: "failed"; readonly reason: string };

const ATTEMPTS = 4;
const FIRST_PAUSE_MS = 100;
const THROTTLED_PAUSE_MS = 5000;
const ABANDONED_MS = 3_600_000;
const MAX_FILE_BYTES = 8 * 2 ** 30;
const MAX_REASON_LENGTH = 1000;
const MAX_CHECKSUM_BYTES = 64 << 10;

/** Downloads files from HTTP repositories into the cache. A file gets there whole and checked, or not at all. */
export class Downloader {
  private readonly http: HttpClient;
  /** Whether each repository, by URL, sends the checksum in a header, which saves a request. */
  private readonly sendsChecksum = new Map<string, boolean>();

  constructor(
    proxies: readonly Proxy[],
    private readonly cache: DownloadCache,
    private readonly observer: DownloadObserver,
  ) {
    this.http = new HttpClient({
      pool: { maxSockets: 24 },
      maxRedirects: 10,
      proxyFor: (url) => {
        const proxy = proxyFor(url, proxies);
        const headers = basicHeader("Proxy-Authorization", proxy);
        // Maven speaks plain HTTP to a proxy; its <protocol> says which requests it is for.
        return proxy && { url: `http://${proxy.host}:${proxy.port}`, headers };
      },
    });
    // An interrupted run leaves its partial downloads behind.
    for (const name of ifPresent(() => fs.readdirSync(cache.incoming)) ?? []) {
      const path = join(cache.incoming, name);
      if ((statIfPresent(path)?.mtimeMs ?? Infinity) < Date.now() - ABANDONED_MS)
        fs.rmSync(path, { force: true });
    }
  }

  async download(request: DownloadRequest): Promise<DownloadResult> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.attempt(request);
      } catch (error) {
        if (!(error instanceof TransferError)) throw error;
        if (error.retryAfter === undefined || attempt === ATTEMPTS)
          return { kind: "failed", reason: error.message };
        const least = error.isThrottled ? THROTTLED_PAUSE_MS * attempt : FIRST_PAUSE_MS * 3 ** (attempt - 1);
        const pause = Math.max(error.retryAfter, least);
        if (pause >= THROTTLED_PAUSE_MS)
          this.observer.working?.(
            `${request.remote.label} is busy; trying again in ${Math.round(pause / 1000)} s`,
          );
        await sleep(pause);
      }
    }
  }

  private async attempt(request: DownloadRequest): Promise<DownloadResult> {
    const { remote, url, name, policy, algorithms, isPinned } = request;
    const verifies = policy !== "ignore";
    let gone: string | undefined;
    const answer = this.get(remote, url, (statusText) => {
      gone = `it answered 410 ${statusText.replace(/[^ -~]/g, "?").slice(0, MAX_REASON_LENGTH) || "Gone"}`;
    });
    const early =
      verifies && algorithms[0] === "sha1" && this.sendsChecksum.get(remote.url) === false
        ? this.checksum(remote, url, "sha1")
        : undefined;
    // The early request is awaited only if the file turns out to exist.
    early?.catch(() => {});
    const response = await answer;
    if (!response) return { kind: "absent", gone };

    const file = temporaryIn(this.cache.incoming);
    try {
      const inline = checksumIn(Buffer.from(String(response.headers["x-checksum-sha1"] ?? "")), "sha1");
      this.sendsChecksum.set(remote.url, inline !== undefined);
      await this.save(response, file, name);
      let checksum = verifies && algorithms.includes("sha1") ? inline : undefined;
      for (const algorithm of verifies ? algorithms : [])
        checksum ??= await (algorithm === "sha1" && early ? early : this.checksum(remote, url, algorithm));

      const inspection = inspectFile(file, name, checksum);
      const fault = faultIn(inspection, checksum, policy, (warning) =>
        this.observer.notice(`${name} from ${remote.label}: ${warning}`),
      );
      if (fault && !isPinned) throw new TransferError(fault, checksum || inspection.damage ? 0 : undefined);
      this.cache.add(file, inspection.digest);
      const assurance = !verifies || inspection.mismatch ? "doubted" : checksum ? "verified" : "unsummed";
      return { kind: "found", digest: inspection.digest, assurance };
    } finally {
      fs.rmSync(file, { force: true });
    }
  }

  private async save(response: HttpResponse, file: string, name: string): Promise<void> {
    const limit = /\.pom$|^maven-metadata/.test(name) ? MAX_XML_BYTES : MAX_FILE_BYTES;
    const report = this.observer.downloading(name);
    const fd = withParent(file, () => fs.openSync(file, "wx"));
    try {
      let total = 0;
      for await (const chunk of response.read(limit)) {
        fs.writeFileSync(fd, chunk);
        report((total += chunk.length));
      }
    } finally {
      fs.closeSync(fd);
      report(undefined);
    }
  }

  private async checksum(remote: Origin, url: string, algorithm: Algorithm): Promise<Checksum | undefined> {
    try {
      const response = await this.get(remote, `${url}.${algorithm}`);
      return response && checksumIn(await buffer(response.read(MAX_CHECKSUM_BYTES)), algorithm);
    } catch (error) {
      // Some stores answer 403 for whatever they lack.
      if (error instanceof TransferError && error.retryAfter === undefined) return undefined;
      throw error;
    }
  }

  private async get(
    remote: Origin,
    url: string,
    onGone?: HttpRequest["onGone"],
  ): Promise<HttpResponse | undefined> {
    return this.http.get({
      url: new URL(url),
      credentials: remote.headers(),
      errorOf: (failure) => transferErrorOf(failure, remote.loginAdvice),
      onGone,
      follow: (to, from) => {
        if (to.protocol === "https:" || to.protocol === from.protocol) return to;
        throw new TransferError("it redirects to an address that is less secure");
      },
    });
  }
}

import * as fs from "node:fs";
import type { IncomingMessage } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Digest } from "../../core/digest.ts";
import { ifPresent, statIfPresent, temporaryIn, withParent } from "../../files/system.ts";
import type { Observer } from "../invocation.ts";
import type { Proxy } from "../settings/types.ts";
import { MAX_XML_BYTES } from "../xml/parse.ts";
import { Http, TransferError, transferErrorOf } from "./http.ts";
import { type Algorithm, ALGORITHMS, type Checksum, checksumIn, inspect } from "./inspect.ts";
import type { Remote } from "./remotes.ts";
import type { Shelf } from "./shelf.ts";
import { type Assurance, judge, type Strictness } from "./strictness.ts";

export interface Download {
  readonly digest: Digest;
  readonly assurance: Assurance;
}

const ATTEMPTS = 4;
const FIRST_PAUSE_MS = 100;
const ABANDONED_MS = 3_600_000;
const MAX_FILE_BYTES = 8 * 2 ** 30;
const MAX_CHECKSUM_BYTES = 64 << 10;

/** Brings files from HTTP repositories onto the shelf: whole and verified, or not at all. */
export class Downloader {
  private readonly http: Http;
  /** Repositories that put the checksum in a header, which saves a request. */
  private readonly summing = new Map<string, boolean>();

  constructor(
    proxies: readonly Proxy[],
    private readonly shelf: Shelf,
    private readonly observer: Observer,
  ) {
    this.http = new Http(proxies);
    // What an interrupted run had begun.
    for (const path of (ifPresent(() => fs.readdirSync(shelf.incoming)) ?? []).map((name) =>
      join(shelf.incoming, name),
    ))
      if ((statIfPresent(path)?.mtimeMs ?? Infinity) < Date.now() - ABANDONED_MS)
        fs.rmSync(path, { force: true });
  }

  /** Undefined if the repository lacks it. Any other outcome is a TransferError. */
  async download(
    remote: Remote,
    url: string,
    name: string,
    strictness: Strictness,
  ): Promise<Download | undefined> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.attempt(remote, url, name, strictness);
      } catch (error) {
        if (!(error instanceof TransferError) || error.retryAfter === undefined || attempt === ATTEMPTS)
          throw error;
        await sleep(Math.max(error.retryAfter, FIRST_PAUSE_MS * 3 ** (attempt - 1)));
      }
    }
  }

  private async attempt(
    remote: Remote,
    url: string,
    name: string,
    strictness: Strictness,
  ): Promise<Download | undefined> {
    const wantsSum = strictness !== "ignore";
    const answer = this.http.get(remote, url);
    const early =
      wantsSum && this.summing.get(remote.url) === false ? this.checksum(remote, url, "sha1") : undefined;
    // It is awaited only if the file turns out to exist.
    early?.catch(() => {});
    const response = await answer;
    if (!response) return undefined;

    const file = temporaryIn(this.shelf.incoming);
    try {
      const inline = checksumIn(Buffer.from(String(response.headers["x-checksum-sha1"] ?? "")), "sha1");
      this.summing.set(remote.url, inline !== undefined);
      await this.save(response, file, name);
      let checksum = wantsSum ? inline : undefined;
      for (const algorithm of wantsSum ? ALGORITHMS : [])
        checksum ??= await (algorithm === "sha1" && early ? early : this.checksum(remote, url, algorithm));

      const inspection = inspect(file, name, checksum);
      const fault = judge(inspection, checksum, strictness, (warning) =>
        this.observer.notice(`${name} from ${remote.label}: ${warning}`),
      );
      if (fault) throw new TransferError(fault, checksum || inspection.damage ? 0 : undefined);
      this.shelf.admit(file, inspection.digest);
      const assurance = !wantsSum || inspection.mismatch ? "doubted" : checksum ? "verified" : "unsummed";
      return { digest: inspection.digest, assurance };
    } finally {
      fs.rmSync(file, { force: true });
    }
  }

  private async save(response: IncomingMessage, file: string, name: string): Promise<void> {
    const report = this.observer.downloading(name);
    const fd = withParent(file, () => fs.openSync(file, "wx"));
    try {
      await drain(
        response,
        /\.pom$|^maven-metadata/.test(name) ? MAX_XML_BYTES : MAX_FILE_BYTES,
        (chunk, total) => {
          fs.writeFileSync(fd, chunk);
          report(total);
        },
      );
    } finally {
      fs.closeSync(fd);
      report(undefined);
    }
  }

  private async checksum(remote: Remote, url: string, algorithm: Algorithm): Promise<Checksum | undefined> {
    try {
      const response = await this.http.get(remote, `${url}.${algorithm}`);
      const chunks: Buffer[] = [];
      if (response) await drain(response, MAX_CHECKSUM_BYTES, (chunk) => chunks.push(chunk));
      return checksumIn(Buffer.concat(chunks), algorithm);
    } catch (error) {
      // Some stores answer 403 for whatever they lack.
      if (error instanceof TransferError && error.retryAfter === undefined) return undefined;
      throw error;
    }
  }
}

function drain(
  response: IncomingMessage,
  limit: number,
  take: (chunk: Buffer, total: number) => unknown,
): Promise<void> {
  return new Promise((resolve, reject: (error: Error) => void) => {
    let total = 0;
    response.on("end", resolve).on("error", (error) => reject(transferErrorOf(error)));
    response.on("data", (chunk: Buffer) => {
      try {
        if ((total += chunk.length) > limit) throw new TransferError(`it is larger than ${limit} bytes`);
        if (!response.destroyed) take(chunk, total);
      } catch (error) {
        reject(error as Error);
        response.destroy();
      }
    });
  });
}

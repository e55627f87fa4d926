import * as fs from "node:fs";
import type { OutgoingHttpHeaders } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

import { UsageError } from "../../core/errors.ts";

import { ifPresent, writeAtomically } from "../../files/system.ts";
import { RepositoryError } from "../errors.ts";
import { HttpClient, type HttpRequest } from "../repository/http.ts";
import { basicHeader, proxyFor, type RemoteRepo, remotesFor } from "../repository/remotes.ts";
import { TransferError, transferErrorOf } from "../repository/transfer-error.ts";
import type { MavenSettings } from "../settings/types.ts";
import type { Destination } from "./destinations.ts";

/** A repository's files by path. Nothing is cached, as a release must know what is there now. */
export interface RemoteFiles {
  readonly label: string;
  read(path: string): Promise<Buffer | undefined>;
  write(path: string, bytes: Buffer): Promise<void>;
}

const ATTEMPTS = 3;
const PAUSE_MS = 200;

const MOST_BYTES = 2 ** 31;

export function remoteFilesOf({ id, url }: Destination, settings: MavenSettings): RemoteFiles {
  if (url.startsWith("file:")) return folderFiles(folderOf(url));
  // As in Maven, a mirror stands in for a repository only in downloads.
  const source = { id, url, trusted: true };
  const anything = { groupId: "", artifactId: "" };
  const [remote] = remotesFor(anything, ["releases"], [source], { ...settings, mirrors: [] }) as [RemoteRepo];
  if (remote.unusableReason)
    throw new UsageError(`cannot release to ${remote.label}: ${remote.unusableReason}`);
  return new HttpFiles(remote, settings);
}

/** A relative path stays so. A percent sign that starts no escape is itself. */
export function folderOf(url: string): string {
  const path = url.replace(/^file:(\/\/(localhost(?=\/))?)?/, "");
  return path.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
}

function folderFiles(dir: string): RemoteFiles {
  return {
    label: dir,
    read: (path) => Promise.resolve(ifPresent(() => fs.readFileSync(join(dir, path)))),
    write: (path, bytes) => Promise.resolve(writeAtomically(join(dir, path), bytes)),
  };
}

class HttpFiles implements RemoteFiles {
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
        ...this.requestFor(path),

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
      if (attempt > 1 && (await this.read(path))?.equals(bytes)) return;
      await this.client.put(this.requestFor(path), bytes);
    });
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

  private proxyOf(url: URL): { url: string; headers: OutgoingHttpHeaders } | undefined {
    const found = proxyFor(url, this.settings.proxies);
    return (
      found && {
        url: `http://${found.host}:${found.port}`,
        headers: basicHeader("Proxy-Authorization", found),
      }
    );
  }

  private requestFor(path: string): Omit<HttpRequest, "follow"> {
    return {
      url: new URL(`${this.remote.url}/${encodeURI(path).replace(/[?#]/g, encodeURIComponent)}`),
      credentials: this.remote.headers(),
      errorOf: (failure) => transferErrorOf(failure, this.remote.loginAdvice),
    };
  }
}

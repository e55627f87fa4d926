import { setMaxListeners } from "node:events";
import type { IncomingMessage } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import type { Client } from "minio";
import pLimit from "p-limit";
import { tenantPrefixOf } from "../../../core/access.ts";
import { type DurableBlobs, FORMAT_VERSION } from "../../../core/backend.ts";
import { chunksOf, SMALL_BLOB_BYTES } from "../../../core/blobs.ts";
import { asBuffer, type Digest, hashOf, sizeOf } from "../../../core/digest.ts";
import { codeOf, FarmError, OutageError } from "../../../core/errors.ts";
import type { S3Address } from "../addresses.ts";
import { type Clients, explain, isTransient, S3Connection } from "./client.ts";

const RETRY_DELAYS_MS = [50, 250, 1000];
/** A request that has taken this long is not repeated here. */
const RETRY_WITHIN_MS = 15_000;
const REFUSED_CONDITION = /^(PreconditionFailed|NoSuchKey|NotImplemented|InvalidArgument)$/;
const KEYS_PER_DELETE = 1000;
/** Below the process's limit, so that one huge batch does not make every other caller queue behind it. */
const REQUESTS_PER_BATCH = 16;

export const FULL_PAGE = 1000;

export type ObjectFolder = "cas" | "ac";

/** The size is part of the name, so a request with a wrong size cannot make a good object look corrupt. */
export function objectName(folder: ObjectFolder | DurableBlobs, digest: Digest): string {
  return `${folder}/${hashOf(digest)}-${sizeOf(digest)}`;
}

export async function mapRequests<T, R>(items: readonly T[], request: (item: T) => Promise<R>): Promise<R[]> {
  const limit = pLimit(REQUESTS_PER_BATCH);
  try {
    return await Promise.all(items.map((item) => limit(request, item)));
  } finally {
    limit.clearQueue();
  }
}

/** Only these mean that an object is not there. */
function unlessAbsent(error: unknown): undefined {
  if (codeOf(error) === "NoSuchKey" || codeOf(error) === "NotFound") return undefined;
  throw error;
}

export interface Page {
  readonly sizes: Map<string, number>;
  /** When each was written, in milliseconds since 1970. */
  readonly times: Map<string, number>;
  readonly isLast: boolean;
}

/** A farm's objects, or one tenant's, named relative to where those begin. */
export class Bucket {
  readonly #connection: S3Connection;
  readonly #closed: AbortController;
  readonly #base: string;

  constructor(
    readonly address: S3Address,
    from: NodeJS.ProcessEnv | S3Connection | Bucket,
    folder = "",
  ) {
    const whole = from instanceof Bucket ? from : undefined;
    if (from instanceof Bucket) this.#connection = from.#connection;
    else this.#connection = from instanceof S3Connection ? from : new S3Connection(address, from);
    this.#closed = whole ? whole.#closed : new AbortController();
    this.#base = [...address.prefix, FORMAT_VERSION, folder].join("/");
    setMaxListeners(0, this.#closed.signal);
  }

  of(tenant: string): Bucket {
    return new Bucket(this.address, this, tenantPrefixOf(tenant));
  }

  /** Makes one repeatable request about an object: retried, with the bucket created if it is missing. */
  async request<T>(
    verb: string,
    name: string,
    send: (client: Client, bucketName: string, objectName: string) => Promise<T>,
    kind: "client" | "unsigned" = "client",
  ): Promise<T> {
    const key = this.#base + name;
    const start = performance.now();
    const [{ signal }, { pace }] = [this.#closed, this.#connection];
    let bucketIsMissing = false;
    for (let attempt = 0; ; attempt++) {
      try {
        return await pace.run(async () => {
          signal.throwIfAborted();
          const clients = await this.#connection.signIn();
          if (bucketIsMissing) await this.#create(clients);
          return send(clients[kind], this.address.bucket, key);
        }, signal);
      } catch (cause) {
        if (signal.aborted) throw new OutageError(`cannot ${verb} ${name}: the farm is shutting down`);
        if (cause instanceof FarmError) throw cause;
        bucketIsMissing = codeOf(cause) === "NoSuchBucket";
        // While the server answers other requests it is only overloaded, and one that gave up would fail its whole batch.
        const next = RETRY_DELAYS_MS[attempt] ?? (pace.answeredAt > start ? RETRY_DELAYS_MS[1] : undefined);
        const delay = performance.now() - start < RETRY_WITHIN_MS ? next : undefined;
        if (delay === undefined || !(bucketIsMissing || isTransient(cause))) {
          throw this.#failure(verb, name, cause);
        }
        if (bucketIsMissing && attempt === 0) continue;
        await sleep(delay * (0.5 + Math.random()), undefined, { signal }).catch(() => undefined);
      }
    }
  }

  async #create({ client, region }: Clients): Promise<void> {
    try {
      await client.makeBucket(this.address.bucket, region);
    } catch (error) {
      // Servers differ in what they tell the loser of a race to create it.
      if (await client.bucketExists(this.address.bucket).catch(() => false)) return;
      if (codeOf(error) !== "AccessDenied") throw error;
      throw new FarmError(
        `the bucket of ${this.address.label} does not exist, and may not be created with these credentials; create it, or check its name`,
      );
    }
  }

  /** Has no `cause`: a refusal can quote the request, session token and all, and minio keeps every field. */
  #failure(verb: string, name: string, cause: unknown): FarmError {
    const reason = explain(cause, this.#connection.source);
    const Fault = isTransient(cause) ? OutageError : FarmError;
    return new Fault(`cannot ${verb} ${name} in S3 at ${this.address.label}: ${reason}`);
  }

  async size(name: string): Promise<number | undefined> {
    return (await this.stat(name))?.size;
  }

  stat(name: string): Promise<{ size: number; etag: string } | undefined> {
    return this.request("look up", name, (client, bucket, key) =>
      client.statObject(bucket, key).catch(unlessAbsent),
    );
  }

  /** The first `most` objects of a folder whose names come after `after`, in the order of their names. */
  list(folder: string, after: string, most: number): Promise<Page> {
    return this.request("list", `${folder}/`, async (client, bucket, prefix) => {
      const page = await client.listObjectsV2Query(bucket, prefix, "", "", most, this.#base + after);
      const [sizes, times] = [new Map<string, number>(), new Map<string, number>()];
      for (const { name = "", size, lastModified } of page.objects) {
        sizes.set(name.slice(this.#base.length), size);
        times.set(name.slice(this.#base.length), lastModified?.getTime() ?? Date.now());
      }
      return { sizes, times, isLast: !page.isTruncated };
    });
  }

  async *pages(folder: string): AsyncGenerator<Page> {
    for (let after: string | undefined = `${folder}/`; after !== undefined;) {
      const page: Page = await this.list(folder, after, FULL_PAGE);
      yield page;
      after = page.isLast ? undefined : [...page.sizes.keys()].at(-1);
    }
  }

  /** The names directly in a folder, where a folder's ends in `/`. */
  async children(folder: string): Promise<string[]> {
    const names: string[] = [];
    const start = `${this.#base}${folder}/`.length;
    for (let token: string | undefined = ""; token !== undefined;) {
      const from: string = token;
      const page = await this.request("list", `${folder}/`, (client, bucket, prefix) =>
        client.listObjectsV2Query(bucket, prefix, from, "/", FULL_PAGE, ""),
      );
      for (const { name, prefix } of page.objects) names.push((name ?? prefix).slice(start));
      token = page.isTruncated ? String(page.nextContinuationToken) : undefined;
    }
    return names.filter((name) => name !== "");
  }

  /** Stops reading soon after `atMost` bytes, so an object that is too long cannot fill the memory. */
  get(name: string, atMost = Infinity): Promise<Buffer | undefined> {
    return this.request("read", name, async (client, bucket, key) => {
      const body = await client.getObject(bucket, key).catch(unlessAbsent);
      if (!body) return undefined;
      const chunks: Buffer[] = [];
      let size = 0;
      for await (const chunk of body as AsyncIterable<Buffer>) {
        chunks.push(chunk);
        if ((size += chunk.length) > atMost) break;
      }
      return Buffer.concat(chunks);
    });
  }

  /** A download that breaks, or that its reader leaves idle for too long, resumes where it was. */
  async stream(name: string): Promise<AsyncIterable<Uint8Array> | undefined> {
    const body = await this.request("read", name, (client, bucket, key) =>
      client.getObject(bucket, key).catch(unlessAbsent),
    );
    return body && this.#resuming(name, body);
  }

  async *#resuming(name: string, first: AsyncIterable<Buffer>): AsyncGenerator<Uint8Array> {
    let offset = 0;
    let failures = 0;
    for (let body = first; ; body = await this.#openAt(name, offset)) {
      try {
        for await (const chunk of body) {
          offset += chunk.length;
          failures = 0;
          yield chunk;
        }
        return;
      } catch (cause) {
        if (++failures > RETRY_DELAYS_MS.length) throw this.#failure("read", name, cause);
      }
    }
  }

  #openAt(name: string, offset: number): Promise<IncomingMessage> {
    const headers = { range: `bytes=${offset}-` };
    return this.request("read", name, (client, bucketName, objectName) =>
      client.makeRequestAsync({ method: "GET", bucketName, objectName, headers }, "", [206]),
    );
  }

  /** One request, whatever the size. Resolves with the ETag. */
  put(name: string, bytes: Uint8Array, query?: string): Promise<string | undefined> {
    // Whatever is this large is a blob or a part of one, which every reader checks against its digest.
    const isBulk = name.startsWith("cas/") && bytes.length > SMALL_BLOB_BYTES;
    return this.request(
      "write",
      name,
      async (client, bucketName, objectName) => {
        const options = { method: "PUT", bucketName, objectName, query };
        return (await client.makeRequestAsyncOmit(options, asBuffer(bytes))).headers.etag;
      },
      isBulk ? "unsigned" : "client",
    );
  }

  /** Writes unless the object has changed since it had this ETag, or without one, unless it exists. */
  async putIf(name: string, bytes: Uint8Array, etag: string | undefined): Promise<boolean> {
    if (etag === undefined) return this.#putWith({ "if-none-match": "*" }, name, bytes);
    const connection = this.#connection;
    for (const isQuoted of [connection.quotesEtags, !connection.quotesEtags]) {
      if (!(await this.#putWith({ "if-match": isQuoted ? `"${etag}"` : etag }, name, bytes))) continue;
      connection.quotesEtags = isQuoted;
      return true;
    }
    return false;
  }

  #putWith(headers: Record<string, string>, name: string, bytes: Uint8Array): Promise<boolean> {
    return this.request("write", name, (client, bucketName, objectName) =>
      client.makeRequestAsyncOmit({ method: "PUT", bucketName, objectName, headers }, asBuffer(bytes)).then(
        () => true,
        (error: unknown) => {
          if (REFUSED_CONDITION.test(String(codeOf(error)))) return false;
          throw error;
        },
      ),
    );
  }

  /** Resolves with the objects that the server would not delete, each with its reason. */
  async removeAll(names: readonly string[]): Promise<Map<string, string>> {
    const kept = new Map<string, string>();
    for (const chunk of chunksOf(names, KEYS_PER_DELETE)) {
      const keys = chunk.map((name) => this.#base + name);
      const errors = await this.request("delete", chunk[0]!, (client, bucket) =>
        client.removeObjects(bucket, keys),
      );
      for (const { Key = "", Code = "" } of errors as { Key?: string; Code?: string }[])
        if (Code !== "NoSuchKey") kept.set(Key.slice(this.#base.length), Code);
    }
    return kept;
  }

  remove(name: string): Promise<void> {
    return this.request("delete", name, (client, bucket, key) => client.removeObject(bucket, key));
  }

  close(): void {
    this.#closed.abort();
    this.#connection.close();
  }
}

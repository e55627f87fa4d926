import { PassThrough } from "node:stream";
import { status } from "@grpc/grpc-js";
import { LRUCache } from "lru-cache";
import type { BlobStore } from "../../core/backend.ts";
import { SMALL_BLOB_BYTES } from "../../core/blobs.ts";
import { type Digest, sizeOf } from "../../core/digest.ts";
import { CorruptBlobError } from "../../core/errors.ts";
import { StatusError } from "../../proto/status.ts";

/** An upload that waits for its client holds up to three parts of a multipart upload in memory. */
const PARKED = { ms: 10 * 60_000, count: 1000, bytes: 128 << 20, bytesEach: 24 << 20 };

/** One call's handle on an upload. A later call may take the upload over. */
export interface UploadHandle {
  add(chunk: Uint8Array): Promise<void>;
  /** Verifies the blob, and stores it. */
  finish(): Promise<void>;
  /** Keeps what has arrived for a later call, and returns where that can go on. */
  park(): number;
  /** Does nothing after `finish` or `park`. */
  discard(): void;
}

/**
 * The uploads in progress in this process, by resource name. Each stays open when its call breaks off. They are not
 * shared with other schedulers, as that would mean storing every large blob twice.
 */
export class Uploads {
  private readonly active = new Map<string, Upload>();
  private readonly parked = new LRUCache<string, Upload>({
    ttl: PARKED.ms,
    ttlAutopurge: true,
    max: PARKED.count,
    maxSize: PARKED.bytes,
    sizeCalculation: ({ digest }) => Math.min(sizeOf(digest) + 1, PARKED.bytesEach),
    dispose: (upload) => void (upload.holder === undefined && upload.abandon()),
  });

  constructor(private readonly blobs: BlobStore) {}

  committed(name: string): number {
    return this.find(name)?.report() ?? 0;
  }

  /** Undefined if nothing here can go on at that offset. At 0 an upload starts anew. */
  take(name: string, digest: Digest, offset: number): UploadHandle | undefined {
    const upload = offset === 0 ? new Upload(this.blobs, digest) : this.find(name);
    if (!upload || (offset !== upload.received && offset !== upload.reported)) return undefined;
    const holder = (upload.holder = Symbol(name));
    this.parked.delete(name);
    this.active.set(name, upload);
    const release = (): boolean => {
      if (upload.holder !== holder) return false;
      upload.holder = undefined;
      if (this.active.get(name) === upload) this.active.delete(name);
      return true;
    };
    const check = (): void => {
      if (upload.holder !== holder)
        throw new StatusError(status.ABORTED, "another call has taken this write over");
    };
    let position = offset;
    return {
      add: async (chunk) => {
        check();
        // More may have arrived since the client was told where to go on.
        const fresh = chunk.subarray(upload.received - position);
        position += chunk.length;
        await upload.add(fresh);
      },
      finish: async () => {
        check();
        release();
        await upload.finish();
      },
      park: () => {
        if (release()) this.parked.set(name, upload);
        return upload.report();
      },
      discard: () => void (release() && upload.abandon()),
    };
  }

  close(): void {
    this.parked.clear();
  }

  private find(name: string): Upload | undefined {
    return this.active.get(name) ?? this.parked.get(name);
  }
}

/** A small blob is gathered and written whole. A large one flows into the store, which shows it only at the end. */
class Upload {
  holder: symbol | undefined;
  received = 0;
  reported = 0;
  private readonly gathered: Uint8Array[] = [];
  private readonly flow: { readonly pipe: PassThrough; readonly stored: Promise<void> } | undefined;

  constructor(
    private readonly blobs: BlobStore,
    readonly digest: Digest,
  ) {
    if (sizeOf(digest) <= SMALL_BLOB_BYTES) return;
    const pipe = new PassThrough({ objectMode: true, highWaterMark: 4 }).on("error", () => {});
    this.flow = { pipe, stored: blobs.writeStream(digest, pipe) };
    this.flow.stored.catch(() => pipe.destroy());
  }

  /** The offset to resume at. It is never the whole size, which older Bazels take to mean that the blob is stored. */
  report(): number {
    return (this.reported = Math.max(0, Math.min(this.received, sizeOf(this.digest) - 1)));
  }

  async add(chunk: Uint8Array): Promise<void> {
    if (chunk.length === 0) return;
    if ((this.received += chunk.length) > sizeOf(this.digest)) throw new CorruptBlobError(this.digest);
    if (!this.flow) return void this.gathered.push(chunk);
    const { pipe, stored } = this.flow;
    if (!pipe.write(chunk) && !pipe.destroyed) {
      await new Promise<void>((resolve) => {
        const wake = (): void => resolve(void pipe.off("drain", wake).off("close", wake));
        pipe.on("drain", wake).on("close", wake);
      });
    }
    if (pipe.destroyed) await stored;
  }

  finish(): Promise<void> {
    this.flow?.pipe.end();
    return (
      this.flow?.stored ?? this.blobs.write([{ digest: this.digest, bytes: Buffer.concat(this.gathered) }])
    );
  }

  abandon(): void {
    this.flow?.pipe.destroy();
  }
}

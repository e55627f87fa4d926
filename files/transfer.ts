import * as fs from "node:fs";
import { pipeline } from "node:stream/promises";
import pLimit from "p-limit";
import type { BlobStore } from "../core/backend.ts";
import { batchesOf, openStream, readAll, SMALL_BLOB_BYTES } from "../core/blobs.ts";
import { type Digest, digestOf, sizeOf, verifyStream } from "../core/digest.ts";
import { CorruptBlobError, FarmError } from "../core/errors.ts";
import { groupBy } from "../core/maps.ts";
import { patiently } from "../core/patience.ts";
import type { FileNode } from "../core/tree.ts";
import { STREAM_CHUNK_BYTES } from "./blob-folder.ts";
import { ifPresent, yieldToEventLoop } from "./system.ts";

/** With batches of 3 MiB and streamed large files, this bounds a transfer's memory. */
const PARALLEL_TRANSFERS = 4;

/** Transfers small blobs in batches and large ones singly. Even after a failure, it waits for those under way. */
async function transfer(
  digests: readonly Digest[],
  batch: (digests: Digest[]) => Promise<void>,
  single: (digest: Digest) => Promise<void>,
): Promise<void> {
  const small = digests.filter((digest) => sizeOf(digest) <= SMALL_BLOB_BYTES);
  const jobs = [
    ...batchesOf(small, (digest) => digest).map((run) => () => batch(run)),
    ...digests.filter((digest) => sizeOf(digest) > SMALL_BLOB_BYTES).map((digest) => () => single(digest)),
  ];
  if (jobs.length <= 1) return jobs[0]?.();
  const errors: unknown[] = [];
  const limit = pLimit(PARALLEL_TRANSFERS);
  await Promise.all(
    jobs.map((job) => limit(() => (errors.length > 0 ? undefined : job().catch((e) => errors.push(e))))),
  );
  if (errors.length > 0) throw errors[0];
}

/** Content to upload, by digest: a file's path, or the bytes themselves. */
export type Contents = Map<Digest, string | Uint8Array>;

/** Uploads the contents that the store lacks. */
export async function uploadMissing(store: BlobStore, contents: Contents): Promise<void> {
  const changed = (digest: Digest): FarmError =>
    new FarmError(`${String(contents.get(digest))} changed while it was being read; build again`);

  await transfer(
    await store.findMissing([...contents.keys()]),
    (digests) =>
      store.write(
        digests.map((digest) => {
          const content = contents.get(digest) ?? "";
          if (typeof content !== "string") return { digest, bytes: content };
          const bytes = ifPresent(() => fs.readFileSync(content));
          if (!bytes || digestOf(bytes) !== digest) throw changed(digest);
          return { digest, bytes };
        }),
      ),
    async (digest) => {
      const content = contents.get(digest) ?? "";
      if (typeof content !== "string") return store.write([{ digest, bytes: content }]);
      const send = (): Promise<void> => store.writeStream(digest, verifyStream(digest, chunksIn(content)));
      await patiently(send).catch((error: unknown) => {
        throw error instanceof CorruptBlobError || !fs.existsSync(content) ? changed(digest) : error;
      });
    },
  );
}

/** Opens the file only when it is read, so that the error for a missing file reaches the code that reads. */
async function* chunksIn(path: string): AsyncGenerator<Uint8Array> {
  yield* fs.createReadStream(path, { highWaterMark: STREAM_CHUNK_BYTES });
}

export interface WantedFile {
  /** The absolute path to write. Its folder must exist, and the file must not. */
  readonly path: string;
  readonly node: FileNode;
}

/** Writes files as copies, never links, so that changing one cannot alter the store. Each blob is fetched once. */
export async function download(store: BlobStore, files: readonly WantedFile[]): Promise<void> {
  const wanted = groupBy(files, ({ node }) => node.digest);
  const modeOf = ({ node }: WantedFile): number => node.mode ?? (node.executable ? 0o777 : 0o666);
  const setMode = ({ path, node }: WantedFile): void =>
    void (node.mode !== undefined && fs.chmodSync(path, node.mode));

  await transfer(
    [...wanted.keys()],
    async (digests) => {
      const contents = await readAll(store, digests);
      for (const [i, digest] of digests.entries()) {
        for (const file of wanted.get(digest) ?? []) {
          fs.writeFileSync(file.path, contents[i] as Uint8Array, { flag: "wx", mode: modeOf(file) });
          setMode(file);
          await yieldToEventLoop();
        }
      }
    },
    async (digest) => {
      let first: string | undefined;
      for (const file of wanted.get(digest) ?? []) {
        const write = async (): Promise<void> => {
          const chunks = first === undefined ? await openStream(store, digest) : chunksIn(first);
          await pipeline(
            chunks,
            fs.createWriteStream("", { fd: fs.openSync(file.path, "wx", modeOf(file)) }),
          );
        };
        await patiently(write, { onOutage: () => fs.rmSync(file.path, { force: true }) });
        setMode(file);
        first ??= file.path;
      }
    },
  );
}

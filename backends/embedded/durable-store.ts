import * as fs from "node:fs";
import { dirname, join } from "node:path";
import type { DurableBlobs, DurableStore } from "../../core/backend.ts";
import { type Digest, verifyStream } from "../../core/digest.ts";
import { codeOf } from "../../core/errors.ts";
import { pathByDigest, STREAM_CHUNK_BYTES } from "../../files/blob-folder.ts";
import {
  ifPresent,
  ifVisible,
  statIfPresent,
  temporaryIn,
  withParent,
  yieldToEventLoop,
} from "../../files/system.ts";
import type { DiskFaults } from "./faults.ts";
import { namesIn } from "./text-folders.ts";

/** Published files cannot be built again, so unlike the cache they are flushed to disk before a write resolves. */
export class DurableFolder implements DurableStore {
  constructor(
    private readonly dir: string,
    private readonly faults: DiskFaults,
  ) {}

  async readStream(digest: Digest, folder?: DurableBlobs): Promise<AsyncIterable<Uint8Array> | undefined> {
    const path = this.pathOf(digest, folder);
    if (!(await this.look(() => statIfPresent(path)))) return undefined;
    async function* read(): AsyncGenerator<Uint8Array> {
      yield* verifyStream(digest, fs.createReadStream(path, { highWaterMark: STREAM_CHUNK_BYTES }));
    }
    return this.faults.guardEach(read());
  }

  writeStream(digest: Digest, chunks: AsyncIterable<Uint8Array>, folder?: DurableBlobs): Promise<void> {
    return this.faults.guard(
      this.write(this.pathOf(digest, folder), verifyStream(digest, chunks), fs.renameSync),
    );
  }

  async removeBlob(digest: Digest, folder: DurableBlobs): Promise<void> {
    await this.look(() => fs.unlinkSync(this.pathOf(digest, folder)));
  }

  get(name: string): Promise<string | undefined> {
    return this.look(() => fs.readFileSync(join(this.dir, name), "utf8"));
  }

  async create(name: string, text: string): Promise<string> {
    await this.faults.guard(this.write(join(this.dir, name), text, linkUnlessTaken));
    return (await this.get(name)) ?? text;
  }

  put(name: string, text: string): Promise<void> {
    return this.faults.guard(this.write(join(this.dir, name), text, fs.renameSync));
  }

  /** Folders that this leaves empty go too, as they would in a bucket. */
  async remove(names: readonly string[]): Promise<void> {
    for (const name of names) {
      await this.look(() => fs.unlinkSync(join(this.dir, name)));
      for (let folder = dirname(name); folder.includes("/"); folder = dirname(folder))
        if (!ifVisible(() => (fs.rmdirSync(join(this.dir, folder)), true))) break;
    }
  }

  async list(folder: string): Promise<string[]> {
    return (await this.look(() => namesIn(join(this.dir, folder)))) ?? [];
  }

  async walk(top: string): Promise<Map<string, number>> {
    const times = new Map<string, number>();
    for (const folders = [`${top}/`]; folders.length > 0; await yieldToEventLoop()) {
      const folder = folders.pop() ?? "";
      for (const name of (await this.list(folder)).map((own) => folder + own)) {
        const stats = name.endsWith("/") ? void folders.push(name) : statIfPresent(join(this.dir, name));
        if (stats) times.set(name, stats.mtimeMs);
      }
    }
    return times;
  }

  private look<T>(operation: () => T): Promise<T | undefined> {
    return this.faults.guard(Promise.resolve().then(() => ifPresent(operation)));
  }

  private async write(
    path: string,
    content: string | AsyncIterable<Uint8Array>,
    place: (temporary: string, path: string) => void,
  ): Promise<void> {
    const folder = dirname(path);
    const firstMade = await fs.promises.mkdir(folder, { recursive: true });
    const temporary = temporaryIn(folder);
    try {
      // The folder may have been removed as empty since. With this file in it, it stays.
      withParent(temporary, () => fs.writeFileSync(temporary, ""));
      await fs.promises.writeFile(temporary, content);
      await flush(temporary);
      place(temporary, path);
    } finally {
      fs.rmSync(temporary, { force: true });
    }
    const top = firstMade === undefined ? folder : dirname(firstMade);
    for (let changed = folder; changed !== top; changed = dirname(changed)) await flush(changed);
    await flush(top);
  }

  private pathOf(digest: Digest, folder: DurableBlobs = "cas"): string {
    return pathByDigest(join(this.dir, folder), digest);
  }
}

/** Unlike a rename, a link never replaces a file. */
function linkUnlessTaken(temporary: string, path: string): void {
  try {
    fs.linkSync(temporary, path);
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw error;
  }
}

async function flush(path: string): Promise<void> {
  const file = await fs.promises.open(path, "r");
  await file.sync().finally(() => file.close());
}

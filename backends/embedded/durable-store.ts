import * as fs from "node:fs";
import { dirname, join } from "node:path";
import type { DurableStore } from "../../core/backend.ts";
import { type Digest, verifyStream } from "../../core/digest.ts";
import { codeOf } from "../../core/errors.ts";
import { pathByDigest, STREAM_CHUNK_BYTES } from "../../files/blob-folder.ts";
import { ifPresent, statIfPresent, temporaryIn } from "../../files/system.ts";
import type { DiskFaults } from "./faults.ts";

/** Published files cannot be built again, so unlike the cache they are flushed to disk before a write resolves. */
export class DurableFolder implements DurableStore {
  constructor(
    private readonly dir: string,
    private readonly faults: DiskFaults,
  ) {}

  async readStream(digest: Digest): Promise<AsyncIterable<Uint8Array> | undefined> {
    const path = this.pathOf(digest);
    if (!(await this.look(() => statIfPresent(path)))) return undefined;
    async function* read(): AsyncGenerator<Uint8Array> {
      yield* verifyStream(digest, fs.createReadStream(path, { highWaterMark: STREAM_CHUNK_BYTES }));
    }
    return this.faults.guardEach(read());
  }

  writeStream(digest: Digest, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    return this.faults.guard(this.write(this.pathOf(digest), verifyStream(digest, chunks), fs.renameSync));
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

  async remove(names: readonly string[]): Promise<void> {
    for (const name of names) await this.look(() => fs.unlinkSync(join(this.dir, name)));
  }

  async list(folder: string): Promise<string[]> {
    const entries = await this.look(() => fs.readdirSync(join(this.dir, folder), { withFileTypes: true }));
    return (entries ?? [])
      .filter(({ name }) => !name.startsWith("."))
      .map((entry) => (entry.isDirectory() ? `${entry.name}/` : entry.name));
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

  private pathOf(digest: Digest): string {
    return pathByDigest(join(this.dir, "cas"), digest);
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

import * as fs from "node:fs";
import { type Digest, digestOfStream, hashOf } from "../../core/digest.ts";
import { withErrorContext } from "../../core/errors.ts";
import type { Source } from "../../core/graph/graph.ts";
import { getOrMake } from "../../core/maps.ts";
import { joinPath } from "../../core/paths.ts";
import { temporaryIn, withParent } from "../../files/system.ts";
import type { Contents } from "../../files/transfer.ts";
import { RepositoryError } from "../../maven/errors.ts";
import type { MavenEnvironment } from "../../maven/invocation.ts";
import { DownloadCache, type LocalFile } from "../../maven/repository/download-cache.ts";
import { SharedDownloads } from "../../maven/repository/shared-downloads.ts";
import type { DownloadOptions } from "../api/types.ts";
import { TargetError } from "../definition.ts";
import type { PinnedInput } from "../inputs.ts";
import type { DeclaredTarget } from "../workspace.ts";
import { PINNED_FOLDER } from "./place.ts";
import { type PinnedReference, refusePinned, shown } from "./reference.ts";
import type { UrlFetcher } from "./urls.ts";

/** Turns one project's pinned inputs into files: from the user's store, else the farm's, else their origin. */
export class PinnedFiles {
  private readonly cache: DownloadCache;
  private readonly shared: SharedDownloads;
  private readonly stored = new Map<string, Promise<LocalFile | undefined>>();
  private readonly fetches = new Map<unknown, Map<string, Promise<LocalFile>>>();
  private readonly published = new Set<Digest>();
  private urls: Promise<UrlFetcher> | undefined;

  /** `dir` is the build file's folder. */
  constructor(
    private readonly mavenEnv: MavenEnvironment,
    private readonly dir: string,
  ) {
    this.cache = new DownloadCache(mavenEnv.reader, mavenEnv.home);
    this.shared = new SharedDownloads(mavenEnv.sharedStores, this.cache, mavenEnv.observer);
  }

  async read(
    { ref, reference, at }: PinnedInput,
    owner: DeclaredTarget,
    contents: Contents,
  ): Promise<Source> {
    const { sha256, executable, name } = reference;
    if (at === "")
      throw new TargetError(`places the file ${shown(ref)} at the project's root; give it a name`);
    const known = sha256 && (await getOrMake(this.stored, sha256, () => this.find(sha256)));
    const { digest, path } =
      known ||
      (await this.fetch(reference).catch((error: unknown) => {
        if (!sha256 && error instanceof RepositoryError)
          throw refusePinned(ref, `which has no checksum; append ;sha256=HEX (${error.message})`);
        throw withErrorContext(
          error,
          `for the input ${shown(ref)} of target "${owner.name}" at ${owner.where()}`,
        );
      }));
    const actual = `;sha256=${hashOf(digest)}`;
    if (!sha256) throw refusePinned(ref, `which has no checksum; if you trust the file, append ${actual}`);
    if (hashOf(digest) !== sha256)
      throw refusePinned(ref, `whose file has another checksum; if you trust the new file, write ${actual}`);

    if (!this.published.has(digest)) this.shared.share(keyOf(sha256), digest);
    this.published.add(digest);
    contents.set(digest, path);
    const usual = joinPath(owner.project.dir, `${PINNED_FOLDER}/${sha256}/${name}`);
    return { kind: "file", path: at ?? usual, digest, executable };
  }

  /** Waits until the farm has the files. */
  close(): Promise<void> {
    return this.shared.finish();
  }

  private async find(sha256: string): Promise<LocalFile | undefined> {
    const own = this.cache.find(await this.cache.blobs.findByHash(sha256));
    const found = own ?? (await this.shared.byUrl(keyOf(sha256)));
    return found && hashOf(found.digest) === sha256 ? found : undefined;
  }

  /** What is fetched is stored under its real checksum, so a user who pastes that need not wait for it again. */
  private fetch({ origin, name }: PinnedReference): Promise<LocalFile> {
    const [source, key] = "url" in origin ? [origin.server, origin.url.href] : [origin.resolver, origin.path];
    const fetches = getOrMake(this.fetches, source, () => new Map<string, Promise<LocalFile>>());
    return getOrMake(fetches, key, () => {
      if ("url" in origin) return this.download(origin.url, origin, name);
      const download = (url: string | URL, options: DownloadOptions = {}): AsyncIterable<Uint8Array> =>
        chunksOf(() => this.download(url, options, name));
      return origin.resolver.resolve(origin.path, { download }, (chunks) => this.keep(chunks));
    });
  }

  private async download(url: string | URL, options: DownloadOptions, name: string): Promise<LocalFile> {
    // Most runs download nothing, and need not load HTTP and TLS.
    this.urls ??= import("./urls.ts").then(
      ({ UrlFetcher }) => new UrlFetcher(this.mavenEnv, this.dir, this.cache),
    );
    return this.inCache(await (await this.urls).fetch(url, options, name));
  }

  private async keep(chunks: AsyncIterable<Uint8Array>): Promise<LocalFile> {
    const file = temporaryIn(this.cache.incoming);
    const fd = withParent(file, () => fs.openSync(file, "wx"));
    async function* written(): AsyncGenerator<Uint8Array> {
      for await (const chunk of chunks) yield (fs.writeFileSync(fd, chunk), chunk);
    }
    try {
      const digest = await digestOfStream(written()).finally(() => fs.closeSync(fd));
      this.cache.add(file, digest);
      return this.inCache(digest);
    } finally {
      fs.rmSync(file, { force: true });
    }
  }

  private inCache(digest: Digest): LocalFile {
    const file = this.cache.find(digest);
    if (!file)
      throw new RepositoryError("the file has gone from the store since it was fetched; build again");
    return file;
  }
}

/** A farm finds a blob only by its hash and size, so it keeps a record from the hash alone to both. */
function keyOf(sha256: string): string {
  return `sha256:${sha256}`;
}

async function* chunksOf(fetch: () => Promise<LocalFile>): AsyncGenerator<Uint8Array> {
  yield* fs.createReadStream((await fetch()).path);
}

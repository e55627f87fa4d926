import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { MAIN_TENANT } from "../core/access.ts";
import { type BlobStore, FORMAT_VERSION } from "../core/backend.ts";
import { CorruptBlobError } from "../core/errors.ts";
import { StepError } from "../core/failure.ts";
import { type Library, libraryPathIn } from "../core/libraries.ts";
import { isPath } from "../core/paths.ts";
import { Ages } from "../core/retention.ts";
import { DEFAULT_TIMEOUT_SECONDS } from "../core/step.ts";
import { diskUsageOf } from "../files/eviction.ts";
import { type Hasher, hashFileSync } from "../files/hasher.ts";
import { ifPresent, lstatIfPresent, removeTree, temporaryIn, USE_PRECISION_MS } from "../files/system.ts";
import { download } from "../files/transfer.ts";

const KEPT_MS = 30 * 24 * 3600 * 1000;
/** A library counts as in use for as long as a step with the default timeout may run. */
const IN_USE_MS = DEFAULT_TIMEOUT_SECONDS * 1000;
const TENANTS_DIR = "libraries-of";

export function librariesFolder(home: string, tenant = MAIN_TENANT): string {
  return join(home, FORMAT_VERSION, tenant === MAIN_TENANT ? "libraries" : `${TENANTS_DIR}/${tenant}`);
}

/** Deletes the least recently used libraries until the rest fit, and all that have been unused for a month. */
export async function evictLibraries(home: string, maxBytes: number): Promise<void> {
  const now = Date.now();
  const namesIn = (dir: string): string[] => ifPresent(() => fs.readdirSync(dir)) ?? [];
  const dirs = [MAIN_TENANT, ...namesIn(join(home, FORMAT_VERSION, TENANTS_DIR))].map((tenant) =>
    librariesFolder(home, tenant),
  );
  const folders = dirs.flatMap((dir) => namesIn(dir).map((name) => join(dir, name)));
  const usedAt = (folder: string): number => lstatIfPresent(folder)?.mtimeMs ?? now;
  const ages = new Ages(now);
  for (const folder of folders) ages.add(usedAt(folder), diskUsageOf(Number(/\d+$/.exec(folder)?.[0] ?? 0)));
  const cutoff = Math.max(now - KEPT_MS, ages.cutoff(maxBytes, now - IN_USE_MS - USE_PRECISION_MS) ?? 0);
  for (const folder of folders) {
    if (usedAt(folder) >= cutoff) continue;
    // The folder is renamed first, so that no step finds a half-deleted unpacked archive.
    const aside = temporaryIn(dirname(folder));
    ifPresent(() => fs.renameSync(folder, aside));
    await removeTree(aside);
  }
}

/**
 * Jars by their content, each written once and then used where it lies, so that a warm JVM can keep it open.
 * A file is checked before every use, and replaced if a step has altered it. Processes may share the folder.
 */
export class LibraryCache {
  readonly dir: string;
  private readonly touched = new Map<string, number>();

  constructor(
    home: string,
    private readonly hasher: Hasher,
    tenant?: string,
  ) {
    this.dir = librariesFolder(home, tenant);
  }

  pathOf(library: Library): string {
    if (!isPath(library.name)) throw new StepError(`${JSON.stringify(library.name)} cannot name a library`);
    return libraryPathIn(this.dir, library);
  }

  async provide(blobs: BlobStore, libraries: readonly Library[]): Promise<void> {
    const lacking = [...new Map(libraries.map((one) => [this.pathOf(one), one]))].filter(
      ([, one]) => !this.holds(one),
    );
    const drafts = lacking.map(([path, { digest }]) => {
      fs.mkdirSync(dirname(path), { recursive: true });
      return {
        to: path,
        path: temporaryIn(dirname(path)),
        node: { kind: "file", digest, executable: false } as const,
      };
    });
    try {
      await download(blobs, drafts);
      for (const { path, to } of drafts) install(path, to);
    } finally {
      for (const { path } of drafts) fs.rmSync(path, { force: true });
    }
  }

  /** Copies a file into the cache, and returns the path of the copy. */
  admit(file: string, library: Library): string {
    const path = this.pathOf(library);
    if (this.holds(library)) return path;
    fs.mkdirSync(dirname(path), { recursive: true });
    const draft = temporaryIn(dirname(path));
    try {
      fs.copyFileSync(file, draft);
      if (hashFileSync(draft) !== library.digest) throw new CorruptBlobError(library.digest);
      install(draft, path);
    } finally {
      fs.rmSync(draft, { force: true });
    }
    return path;
  }

  private holds(library: Library): boolean {
    const path = this.pathOf(library);
    const stats = lstatIfPresent(path);
    if (!stats?.isFile() || this.hasher.digest(path, stats) !== library.digest) return false;
    const folder = libraryPathIn(this.dir, { ...library, name: "" });
    const now = Date.now();
    if (now - (this.touched.get(folder) ?? 0) > USE_PRECISION_MS) {
      this.touched.set(folder, now);
      fs.utimesSync(folder, now / 1000, now / 1000);
    }
    return true;
  }
}

/** A library stays writable, because plugins copy one with its mode and then change the copy. */
function install(draft: string, path: string): void {
  fs.chmodSync(draft, 0o644);
  fs.renameSync(draft, path);
}

import * as fs from "node:fs";
import { basename, join } from "node:path";
import { sha256 } from "../../core/digest.ts";
import { treeToSources } from "../../core/graph/inputs.ts";
import { below, parentOf } from "../../core/paths.ts";
import { fingerprintOf } from "../../core/reapi/directory.ts";
import type { NodeAtPath, TreeNode } from "../../core/tree.ts";
import {
  ifVisible,
  isTemporaryName,
  lstatIfPresent,
  readState,
  removeIfAbandoned,
  writeAtomically,
} from "../../files/system.ts";
import type { Checkout, RecordedOutput } from "../checkout.ts";
import { readOutput } from "./output-verifier.ts";

/** The fingerprint of each file and link, and "" for each empty folder, by its path from the output. */
type Listing = Record<string, string>;

/**
 * Knows which files in the modules' build folders bygg wrote. IDEs, other build tools and the user put files there too,
 * and only cleaning may delete those.
 */
export class BuildFolders {
  constructor(
    private readonly checkout: Checkout,
    private readonly earlier: ReadonlyMap<string, RecordedOutput>,
  ) {}

  /** Call this before an output is written again. The returned function deletes bygg's own files at or below a path. */
  async prunerOf(output: string): Promise<(path: string) => Promise<string[]>> {
    const listing = new Map(Object.entries(await this.listingOf(output)));
    const folders = new Set<string>();
    for (const [name, fingerprint] of listing)
      for (let dir = fingerprint === "" ? name : parentOf(name); !folders.has(dir); dir = parentOf(dir))
        folders.add(dir);
    /** Resolves with the files that stay. */
    const prune = async (path: string): Promise<string[]> => {
      const name = below(output, path);
      if (!lstatIfPresent(path)?.isDirectory()) {
        const node = listing.has(name) ? await readOutput(path, this.checkout.hasher) : undefined;
        if (!node || fingerprintOf(node) !== listing.get(name))
          return lstatIfPresent(path) && !isTemporaryName(basename(path))
            ? [path]
            : (removeIfAbandoned(path), []);
        fs.rmSync(path, { force: true });
        return [];
      }
      if (!folders.has(name)) return [path];
      const kept: string[] = [];
      for (const entry of fs.readdirSync(path)) kept.push(...(await prune(join(path, entry))));
      if (kept.length === 0) ifVisible(() => fs.rmdirSync(path));
      return kept;
    };
    return prune;
  }

  /** Records the files of an output that has just been written. */
  own({ path, node }: NodeAtPath): void {
    if (node.kind === "directory") writeAtomically(this.fileOf(path), JSON.stringify(listingOf(node)));
    else this.forget(path);
  }

  forget(output: string): void {
    fs.rmSync(this.fileOf(output), { force: true });
  }

  /** An output without a listing is a single file, or was written by release 0.1.0. It is bygg's while it is intact. */
  private async listingOf(output: string): Promise<Listing> {
    const made = this.earlier.get(output);
    const saved = made && readState<Listing>(this.fileOf(output));
    if (saved || !made) return saved ?? {};
    const node = await readOutput(output, this.checkout.hasher);
    return node && fingerprintOf(node) === made.fingerprint ? listingOf(node) : {};
  }

  private fileOf(output: string): string {
    return join(this.checkout.dir, "listings", sha256(output).slice(0, 24));
  }
}

function listingOf(node: TreeNode): Listing {
  return Object.fromEntries(
    treeToSources({ path: "", node }).map((source) => [
      source.path,
      source.kind === "directory" ? "" : fingerprintOf(source),
    ]),
  );
}

import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { basename, join, relative } from "node:path";
import { FORMAT_VERSION } from "../../core/backend.ts";
import { fingerprintOf } from "../../core/reapi/directory.ts";
import { leavesOf, type NodeAtPath } from "../../core/tree.ts";
import { copyExactly, pathsIn } from "../../files/raw-names.ts";
import {
  ifPresent,
  isTemporaryName,
  lstatIfPresent,
  removeTree,
  withParent,
  writeAtomically,
} from "../../files/system.ts";
import { readNode } from "../../files/trees.ts";
import type { Checkout } from "../checkout.ts";
import type { SequenceSupport } from "../request.ts";

const HASH_BYTES = 8;
const MOST_HASHES = 1_000_000;
const KEPT_MS = 30 * 24 * 3600 * 1000;

/**
 * Copies aside any file that an output would replace, unless a build wrote that file. The hashes of what builds wrote
 * are kept in the home folder and not in the checkout, so that sibling projects share them.
 */
export class Backups {
  private readonly hashesFile: string;
  private readonly backupsDir: string;
  private hashes: Set<bigint> | undefined;
  private folder: string | undefined;
  private readonly saved: string[] = [];
  private readonly unpacked: string[] = [];
  private readonly spared: string[] = [];

  constructor(
    private readonly checkout: Checkout,
    private readonly root: string,
    private readonly support: SequenceSupport,
  ) {
    this.hashesFile = join(checkout.home, FORMAT_VERSION, "written");
    this.backupsDir = join(checkout.home, "set-aside");
  }

  /** Records that a build wrote these outputs, so that they need no backup. The paths are absolute. */
  own(outputs: readonly NodeAtPath[]): void {
    const leaves = outputs.flatMap(({ path, node }) => leavesOf(node, path));
    if (leaves.length === 0) return;
    const hashes = Buffer.concat(leaves.map(shortHashOf));
    withParent(this.hashesFile, () => fs.appendFileSync(this.hashesFile, hashes));
    if (fs.statSync(this.hashesFile).size > MOST_HASHES * HASH_BYTES)
      writeAtomically(
        this.hashesFile,
        fs.readFileSync(this.hashesFile).subarray((-MOST_HASHES / 2) * HASH_BYTES),
      );
  }

  /** Call this before replacing or deleting what is at a path. */
  readonly protect = async (path: string | Buffer): Promise<void> => {
    // No output has a name or a link's target that is not UTF-8.
    if (typeof path !== "string") return this.setAside(path);
    if (isTemporaryName(basename(path))) return;
    const stats = lstatIfPresent(path);
    if (stats?.isSymbolicLink() && !isUtf8(fs.readlinkSync(path, "buffer"))) return this.setAside(path);
    if (stats?.isDirectory()) {
      for (const entry of pathsIn(path)) await this.protect(entry);
    } else if (stats?.isFile() || stats?.isSymbolicLink()) {
      if (await this.isForeign(path)) await this.setAside(path);
    }
  };

  /** Whether the file or link at a path differs from all that builds have written there. */
  async isForeign(path: string): Promise<boolean> {
    const node = await readNode(path, this.checkout.hasher.digest);
    return node !== undefined && !this.knownHashes().has(shortHashOf({ path, node }).readBigUInt64LE());
  }

  /** Records a file that cleaning has left, because no build wrote it. */
  noteSpared(path: string): void {
    this.spared.push(relative(this.root, path));
  }

  /** Records files that others have put among a module's classes, to warn that no archive holds them. */
  noteUnpacked(paths: readonly string[]): void {
    for (const path of paths) this.unpacked.push(relative(this.root, path));
  }

  /** The notices about all that has happened since the last call. */
  takeNotices(): string[] {
    const [first, ...others] = this.unpacked.splice(0);
    const files = others.length === 0 ? `${first} is` : `${first} and ${others.length} more are`;
    const unpacked = `${files} not from this build, and so in no jar; ${this.support.unpackedRemark}`;
    return [
      this.noticeOfSpared() ?? [],
      this.noticeOfCopies() ?? [],
      first === undefined ? [] : unpacked,
    ].flat();
  }

  private noticeOfSpared(): string | undefined {
    // The build that follows may have set some of them aside after all, which has its own notice.
    const moved = new Set(this.saved);
    const [first, ...others] = new Set(this.spared.splice(0).filter((path) => !moved.has(path)));

    if (first === undefined) return undefined;
    const files = others.length === 0 ? `${first} is` : `${first} and ${others.length} more files are`;
    return `${files} not as bygg wrote, and so not deleted`;
  }

  private noticeOfCopies(): string | undefined {
    const [first, ...others] = this.saved.splice(0);
    if (first === undefined) return undefined;
    const files = others.length === 0 ? `${first} was` : `${first} and ${others.length} more files were`;
    return `${files} in the way of an output, and not as bygg wrote; a copy is kept in ${this.folder}`;
  }

  private knownHashes(): Set<bigint> {
    if (!this.hashes) {
      const bytes = ifPresent(() => fs.readFileSync(this.hashesFile)) ?? Buffer.alloc(0);
      this.hashes = new Set();
      for (let at = 0; at + HASH_BYTES <= bytes.length; at += HASH_BYTES)
        this.hashes.add(bytes.readBigUInt64LE(at));
    }
    return this.hashes;
  }

  private async setAside(path: string | Buffer): Promise<void> {
    this.folder ??= await this.newFolder();
    const name = Buffer.from(path).subarray(Buffer.byteLength(join(this.root, "/")));
    copyExactly(Buffer.from(path), Buffer.concat([Buffer.from(`${this.folder}/`), name]));
    this.saved.push(name.toString());
  }

  private async newFolder(): Promise<string> {
    fs.mkdirSync(this.backupsDir, { recursive: true });
    for (const old of fs.readdirSync(this.backupsDir).map((name) => join(this.backupsDir, name)))
      if ((lstatIfPresent(old)?.mtimeMs ?? Infinity) < Date.now() - KEPT_MS) await removeTree(old);
    return fs.mkdtempSync(join(this.backupsDir, `${new Date().toISOString().slice(0, 10)}-`));
  }
}

function shortHashOf({ path, node }: NodeAtPath): Buffer {
  return createHash("sha256")
    .update(`${path}\0${fingerprintOf(node)}`)
    .digest()
    .subarray(0, HASH_BYTES);
}

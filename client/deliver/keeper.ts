import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { basename, join, relative } from "node:path";
import { FORMAT_VERSION } from "../../core/backend.ts";
import { fingerprintOf } from "../../core/reapi/directory.ts";
import { leavesOf, type Placed } from "../../core/tree.ts";
import type { Hasher } from "../../files/hasher.ts";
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

const MARK_BYTES = 8;
const MOST_MARKS = 1_000_000;
const KEPT_MS = 30 * 24 * 3600 * 1000;

/**
 * Sees to it that no output costs anyone a file. What a build wrote can be made again; anything else
 * in an output's way is copied aside first. The record is the user's, so sibling projects share it.
 */
export class Keeper {
  private readonly record: string;
  private readonly shelf: string;
  private marks: Set<bigint> | undefined;
  private folder: string | undefined;
  private readonly saved: string[] = [];
  private readonly unpacked: string[] = [];

  constructor(
    home: string,
    private readonly root: string,
    private readonly hasher: Hasher,
  ) {
    this.record = join(home, FORMAT_VERSION, "written");
    this.shelf = join(home, "set-aside");
  }

  /** Notes outputs, with absolute paths, as a build's own. */
  own(outputs: readonly Placed[]): void {
    const leaves = outputs.flatMap(({ path, node }) => leavesOf(node, path));
    if (leaves.length === 0) return;
    const marks = Buffer.concat(leaves.map(markOf));
    withParent(this.record, () => fs.appendFileSync(this.record, marks));
    if (fs.statSync(this.record).size > MOST_MARKS * MARK_BYTES)
      writeAtomically(this.record, fs.readFileSync(this.record).subarray((-MOST_MARKS / 2) * MARK_BYTES));
  }

  /** To be called before what is at this path is replaced or deleted. */
  readonly protect = async (path: string | Buffer): Promise<void> => {
    // No output has a name or a link's target that is not UTF-8.
    if (typeof path !== "string") return this.setAside(path);
    if (isTemporaryName(basename(path))) return;
    const stats = lstatIfPresent(path);
    if (stats?.isSymbolicLink() && !isUtf8(fs.readlinkSync(path, "buffer"))) return this.setAside(path);
    if (stats?.isDirectory()) {
      for (const entry of pathsIn(path)) await this.protect(entry);
    } else if (stats?.isFile() || stats?.isSymbolicLink()) {
      const node = await readNode(path, (file, fresh) => this.hasher.digest(file, fresh));
      if (node && !this.knownMarks().has(markOf({ path, node }).readBigUInt64LE())) await this.setAside(path);
    }
  };

  /** Notes files that others have put among a module's classes. They stay, and are in no jar. */
  leftOut(paths: readonly string[]): void {
    for (const path of paths) this.unpacked.push(relative(this.root, path));
  }

  /** What to tell the user of what has happened since the last call. */
  takeNotices(): string[] {
    const [first, ...others] = this.unpacked.splice(0);
    const files = others.length === 0 ? `${first} is` : `${first} and ${others.length} more are`;
    const unpacked = `${files} not from this build, and so in no jar; Maven would pack such files unless it cleans first`;
    return [this.noticeOfCopies() ?? [], first === undefined ? [] : unpacked].flat();
  }

  private noticeOfCopies(): string | undefined {
    const [first, ...others] = this.saved.splice(0);
    if (first === undefined) return undefined;
    const files = others.length === 0 ? `${first} was` : `${first} and ${others.length} more files were`;
    return `${files} in the way of an output, and not as bygg wrote; a copy is kept in ${this.folder}`;
  }

  private knownMarks(): Set<bigint> {
    if (!this.marks) {
      const bytes = ifPresent(() => fs.readFileSync(this.record)) ?? Buffer.alloc(0);
      this.marks = new Set();
      for (let at = 0; at + MARK_BYTES <= bytes.length; at += MARK_BYTES)
        this.marks.add(bytes.readBigUInt64LE(at));
    }
    return this.marks;
  }

  private async setAside(path: string | Buffer): Promise<void> {
    this.folder ??= await this.newFolder();
    const name = Buffer.from(path).subarray(Buffer.byteLength(join(this.root, "/")));
    copyExactly(Buffer.from(path), Buffer.concat([Buffer.from(`${this.folder}/`), name]));
    this.saved.push(name.toString());
  }

  private async newFolder(): Promise<string> {
    fs.mkdirSync(this.shelf, { recursive: true });
    for (const old of fs.readdirSync(this.shelf).map((name) => join(this.shelf, name)))
      if ((lstatIfPresent(old)?.mtimeMs ?? Infinity) < Date.now() - KEPT_MS) await removeTree(old);
    return fs.mkdtempSync(join(this.shelf, `${new Date().toISOString().slice(0, 10)}-`));
  }
}

function markOf({ path, node }: Placed): Buffer {
  return createHash("sha256")
    .update(`${path}\0${fingerprintOf(node)}`)
    .digest()
    .subarray(0, MARK_BYTES);
}

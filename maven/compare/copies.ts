import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, isAbsolute, join, relative, resolve } from "node:path";
import { isWithin } from "../../core/paths.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { removeTree, writeAtomically, yieldToEventLoop } from "../../files/system.ts";
import { configFolderOf } from "../project/top.ts";
import type { ProjectLayout } from "./layout.ts";
import { type Side, SIDES } from "./sides.ts";

/** A temporary folder with a copy of the project and a log for each side. */
export class ProjectCopies {
  readonly dir = fs.realpathSync.native(fs.mkdtempSync(join(tmpdir(), "bygg-compare-")));
  /** Where each copy lies while it is built, so that the paths that builds embed are equal. */
  private readonly buildDir: string;

  constructor(
    private readonly reader: InputRecorder,
    private readonly layout: ProjectLayout,
  ) {
    this.buildDir = join(this.dir, "build", basename(layout.root));
  }

  copyOf(side: Side): string {
    return join(this.dir, side);
  }

  logOf(side: Side): string {
    return join(this.dir, `${side}.log`);
  }

  /** The path by which a build sees one of the user's absolute paths. It changes only for a path in the project. */
  inBuildDir(path: string): string {
    const { root } = this.layout;
    return isWithin(path, root) ? join(this.buildDir, relative(root, path)) : path;
  }

  /** Both copies are made before either build, so that the user may go on editing. */
  async fill(home: string, signal: AbortSignal): Promise<void> {
    const { root, pom, outputs } = this.layout;
    const left = new Set([home, this.dir, ...outputs.map((path) => join(root, path))]);
    for (const side of SIDES) await this.copy(root, this.copyOf(side), left, signal);
    fs.mkdirSync(dirname(this.buildDir));
    // Maven looks for its configuration in every folder above.
    const config = join(configFolderOf(this.reader, dirname(pom)), ".mvn");
    if (!isWithin(config, root) && fs.existsSync(config))
      await this.copy(fs.realpathSync.native(config), join(dirname(this.buildDir), ".mvn"), left, signal);
  }

  /** Replaces a file in Maven's copy. `path` is the user's. */
  putForMaven(path: string, content: string): void {
    const { root } = this.layout;
    if (isWithin(path, root)) writeAtomically(join(this.copyOf("maven"), relative(root, path)), content);
  }

  async building<T>(side: Side, work: () => Promise<T>): Promise<T> {
    fs.renameSync(this.copyOf(side), this.buildDir);
    try {
      return await work();
    } finally {
      fs.renameSync(this.buildDir, this.copyOf(side));
    }
  }

  remove(): Promise<void> {
    return removeTree(this.dir);
  }

  private async copy(from: string, to: string, left: Set<string>, signal: AbortSignal): Promise<void> {
    if (left.has(from) || signal.aborted) return;
    const stats = fs.lstatSync(from);
    if (stats.isSymbolicLink()) return fs.symlinkSync(this.redirected(from, fs.readlinkSync(from)), to);
    if (stats.isDirectory()) {
      fs.mkdirSync(to);
      for (const name of fs.readdirSync(from))
        await this.copy(join(from, name), join(to, name), left, signal);
    } else if (!stats.isFile()) return;
    else if (basename(from) === ".git") {
      // A submodule or a worktree names its repository, which may lie outside the project.
      const moved = (path: string): string => this.redirected(from, path);
      fs.writeFileSync(to, fs.readFileSync(from, "utf8").replace(/(?<=^gitdir: ).*/, moved));
    } else fs.copyFileSync(from, to, fs.constants.COPYFILE_FICLONE);
    fs.chmodSync(to, stats.mode);
    fs.utimesSync(to, stats.atime, stats.mtime);
    await yieldToEventLoop();
  }

  /** A link must neither lead back into the user's folder nor lose what it named outside. */
  private redirected(link: string, target: string): string {
    const path = resolve(dirname(link), target);
    return !isAbsolute(target) && isWithin(path, this.layout.root) ? target : this.inBuildDir(path);
  }
}

import * as fs from "node:fs";
import { basename, dirname, isAbsolute, join, relative } from "node:path";
import { type Digest, digestOf, digestOfStream } from "../../core/digest.ts";
import { StepError } from "../../core/failure.ts";
import { isWithin } from "../../core/paths.ts";
import { STREAM_CHUNK_BYTES } from "../../files/blob-folder.ts";
import { ifVisible, lstatIfPresent, realPathIfPresent } from "../../files/system.ts";

/** The most symbolic links that one path may pass through, as in Linux. */
export const MOST_LINKS = 40;

/**
 * Confines the worker's own reads and writes for a step to that step's folders, and returns paths without links. Native
 * rules run outside the sandbox, as a process would cost more than the rule, but their paths are the user's.
 */
export class PathGuard {
  private readonly writable: readonly string[];
  private readonly readable: readonly string[];

  /** Must be made before any user code has run. `borrowed` folders are read-only. Errors give paths from `own[0]`. */
  constructor(own: readonly string[], borrowed: readonly string[] = []) {
    this.writable = own.map((dir) => resolved(dir));
    this.readable = [...this.writable, ...borrowed.map((dir) => resolved(dir))];
  }

  readonly read = (path: string): string => this.admit(path, this.readable);

  readonly write = (path: string): string => this.admit(path, this.writable);

  /** Checks a path whose last name is to be removed or replaced. That name is not followed if it is a link. */
  entry(path: string): string {
    const plain = join(path);
    return /^\.{0,2}$/.test(basename(plain))
      ? this.write(plain)
      : join(this.write(dirname(plain)), basename(plain));
  }

  /** Checks a folder for writing, and makes it if it is absent. */
  folder(path: string): string {
    const real = this.write(path);
    fs.mkdirSync(real, { recursive: true });
    return real;
  }

  /** Makes way for a new file. One that is there is removed, as it may be read-only or share its content with others. */
  clear(path: string): string {
    const place = this.entry(path);
    this.folder(dirname(place));
    fs.rmSync(place, { force: true });
    return place;
  }

  /** Hashes a file. The check is made on the opened file, because a process of the step might still swap the path. */
  async hash(path: string): Promise<Digest> {
    const fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK);
    try {
      const stats = fs.fstatSync(fd);
      const real = ifVisible(() => fs.readlinkSync(`/proc/self/fd/${fd}`)) ?? this.placeOf(path, stats);
      if (!stats.isFile() || real === undefined || !holds(this.writable, real))
        throw this.refusal(path, "changed while it was being read");
      if (stats.size <= STREAM_CHUNK_BYTES) return digestOf(fs.readFileSync(fd));
      return await digestOfStream(
        fs.createReadStream("", { fd, autoClose: false, highWaterMark: STREAM_CHUNK_BYTES }),
      );
    } finally {
      fs.closeSync(fd);
    }
  }

  /** Without /proc an open file cannot be asked for its path, only compared with what is there now. */
  private placeOf(path: string, opened: fs.Stats): string | undefined {
    const real = this.write(path);
    const stats = lstatIfPresent(real);
    return stats?.dev === opened.dev && stats.ino === opened.ino ? real : undefined;
  }

  private admit(path: string, folders: readonly string[]): string {
    const real = resolved(path);
    if (!holds(folders, real))
      throw this.refusal(path, "lies outside the step's own folders, or behind a link that leaves them");
    const stats = lstatIfPresent(real);
    // Opening a named pipe would block the worker.
    if (stats && !stats.isFile() && !stats.isDirectory())
      throw this.refusal(path, "is not a file or a folder");
    return real;
  }

  private refusal(path: string, problem: string): StepError {
    const [root = "/"] = this.writable;
    return new StepError(`${JSON.stringify(isWithin(path, root) ? relative(root, path) : path)} ${problem}`);
  }
}

function holds(folders: readonly string[], path: string): boolean {
  return folders.some((folder) => folder === "/" || isWithin(path, folder));
}

/** Resolves the links in a path, even if its last names do not exist yet. */
function resolved(path: string, links = { left: MOST_LINKS }): string {
  const real = realPathIfPresent(path);
  if (real !== undefined || dirname(path) === path) return real ?? path;
  const parent = resolved(dirname(path), links);
  const place = join(parent, basename(path));
  if (!lstatIfPresent(place)?.isSymbolicLink()) return place;
  if (--links.left < 0) throw new StepError(`the link ${JSON.stringify(basename(path))} is a loop`);
  const target = fs.readlinkSync(place);
  return resolved(isAbsolute(target) ? target : `${parent}/${target}`, links);
}

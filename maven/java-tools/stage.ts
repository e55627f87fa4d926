import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { StepError } from "../../core/failure.ts";
import { compareBytes, isWithin, joinPath, resolvePath } from "../../core/paths.ts";
import type { Manifest } from "../../core/step.ts";
import type { Call } from "../../workers/jvm/pool.ts";
import type { JvmJob } from "../../workers/jvm/request.ts";
import { PathGuard } from "../../workers/step/path-guard.ts";

export interface StagedProject {
  readonly manifest: Manifest;
  /** Absolute. */
  readonly root: string;
  /** Absolute, at or below `root`. Paths in the options and the manifest are relative to it. */
  readonly cwd: string;
}

/** What a tool works with. */
export interface ToolContext extends Pick<Call, "log" | "signal"> {
  readonly stage: Stage;
  /** Runs a job in a warm JVM, and resolves to its exit status. */
  runJob(job: JvmJob): Promise<number>;
}

/** A request's staged project. Makes its paths absolute, since a JVM cannot change its directory. */
export class Stage {
  /** It is free of links, like the paths that javac reports. */
  readonly root: string;
  /** The worker is outside the sandbox, so each file that it reads or writes for a tool is checked by this. */
  readonly guard: PathGuard;
  readonly #dir: string;
  readonly #manifest: Manifest;

  constructor(request: StagedProject) {
    this.root = realpathSync.native(request.root);
    this.guard = new PathGuard([this.root]);
    this.#dir = relative(request.root, request.cwd);
    this.#manifest = request.manifest;
  }

  path(written: string): string {
    const path = resolvePath(this.#dir, written);
    if (path === undefined) {
      throw new StepError(`"${written}" lies outside the project; use a relative path within it`);
    }
    return join(this.root, path);
  }

  /** The jars and class folders that the references stand for, in order, each once. */
  libraries(references: readonly string[] = []): string[] {
    return [...new Set(references.flatMap((reference) => this.#expand(reference)))];
  }

  /** Every file below a folder, relative to it and sorted. A missing folder is empty. */
  filesBelow(folder: string): string[] {
    const found: string[] = [];
    const visit = (dir: string, prefix: string, ancestors: readonly string[]): void => {
      if (ancestors.includes(dir))
        throw new StepError(`the link ${this.show(join(folder, prefix))} is a loop`);
      for (const entry of readdirSync(dir, { withFileTypes: true })) {
        const name = joinPath(prefix, entry.name);
        const path = entry.isSymbolicLink() ? this.real(join(dir, entry.name)) : join(dir, entry.name);
        if ((entry.isSymbolicLink() ? statSync(path) : entry).isDirectory()) {
          visit(path, name, [...ancestors, dir]);
        } else found.push(name);
      }
    };
    if (!existsSync(folder)) return [];
    if (!statSync(folder).isDirectory()) throw new StepError(`${this.show(folder)} is not a folder`);
    visit(this.real(folder), "", []);
    return found.sort(compareBytes);
  }

  /** Follows links. A file outside the staged project is in no cache key, so a link to one is refused. */
  real(path: string): string {
    const real = existsSync(path) ? realpathSync.native(path) : undefined;
    if (real !== undefined && isWithin(real, this.root)) return real;
    throw new StepError(`${this.show(path)} links to something that is not an input; add that to "inputs"`);
  }

  #expand(reference: string): string[] {
    const plain = resolvePath(this.#dir, reference);
    // The manifest may list a folder file by file, but a class folder is one library.
    const isStaged = plain !== undefined && existsSync(join(this.root, plain));
    const listed = Object.hasOwn(this.#manifest, reference) ? this.#manifest[reference] : undefined;
    return (isStaged || !listed ? [reference] : listed.files).map((written) => {
      const path = this.path(written);
      if (!existsSync(path)) throw new StepError(`"${written}" is not among the inputs; add it to "inputs"`);
      this.real(path);
      return path;
    });
  }

  /** The path as the user knows it. */
  show(path: string): string {
    return relative(this.root, path);
  }
}

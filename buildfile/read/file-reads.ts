import childProcess from "node:child_process";
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { realPathIfPresent } from "../../files/system.ts";

const READING = ["readFile", "open", "createReadStream"];
const LISTING = ["readdir", "opendir", "exists", "access", "stat", "lstat", "readlink"];

/**
 * Records the files that a build file's own code reads, by wrapping Node's functions. A build file is a program, so its
 * targets can depend on more than its imports. This class only observes, and is no sandbox.
 */
export class BuildFileReads {
  readonly read = new Set<string>();
  readonly listed = new Set<string>();
  /** The build file started a program or used `fs.glob`, so it may have read anything. */
  isUnbounded = false;
  private isRecording = false;

  constructor() {
    const unbounded = (): void => void (this.isUnbounded = true);
    for (const owner of [fs, fs.promises]) {
      this.observe(owner, READING, (path) => this.note(this.read, path));
      this.observe(owner, LISTING, (path) => this.note(this.listed, path));
      this.observe(owner, ["glob"], unbounded);
    }
    this.observe(childProcess, ["spawn", "exec", "execFile"], unbounded);
    this.observe(childProcess.ChildProcess.prototype, ["spawn"], unbounded);
    syncBuiltinESMExports();
  }

  async during<T>(work: () => Promise<T>): Promise<T> {
    this.isRecording = true;
    return work().finally(() => (this.isRecording = false));
  }

  /** Wraps a function that the build file defined, so that its reads are recorded when it is called later. */
  wrap(expand: (path: string) => unknown): (path: string) => unknown {
    return (path) => {
      this.isRecording = true;
      try {
        return expand(path);
      } finally {
        this.isRecording = false;
      }
    };
  }

  private observe(owner: object, names: readonly string[], note: (first: unknown) => void): void {
    for (const name of names.flatMap((plain) => [plain, `${plain}Sync`])) {
      const original: unknown = Reflect.get(owner, name);
      if (typeof original !== "function") continue;
      const observed = new Proxy(original, {
        apply: (target, self, args: unknown[]): unknown => {
          if (this.isRecording) note(args[0]);
          return Reflect.apply(target, self, args);
        },
      });
      Reflect.set(owner, name, observed);
    }
  }

  private note(paths: Set<string>, given: unknown): void {
    const named = given instanceof URL && given.protocol === "file:" ? fileURLToPath(given) : given;
    if (typeof named !== "string" && !Buffer.isBuffer(named)) return;
    const path = resolve(named.toString());
    paths.add(path).add(realPathIfPresent(path) ?? path);
  }
}

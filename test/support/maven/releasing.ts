import * as fs from "node:fs";
import { join } from "node:path";
import { type Exit, type Files, type Running, temporaryFolder } from "../cli.ts";
import { commitAll, git } from "../git.ts";
import { Reactor } from "./builds.ts";

/** A project on the branch `main`, which it has pushed to a bare repository. */
export class Releasable extends Reactor {
  readonly remote = temporaryFolder();
  private readonly pidFile = join(temporaryFolder(), "pid");
  private running: Running | undefined;

  constructor(files: Files) {
    super({ ".gitignore": "target/\n", ...files });
    this.env = { GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1" };
    git(this.remote, "init", "--quiet", "--bare", "--initial-branch", "main");
    this.git("init", "--quiet", "--initial-branch", "main");
    this.git("config", "user.name", "Test");
    this.git("config", "user.email", "test@example.com");
    this.git("remote", "add", "origin", this.remote);
    commitAll(this.dir);
    this.git("push", "--quiet", "--set-upstream", "origin", "main");
  }

  git(...args: string[]): string {
    return git(this.dir, ...args).trim();
  }

  inRemote(...args: string[]): string {
    return git(this.remote, ...args).trim();
  }

  commit(files: Files): void {
    this.write(files);
    commitAll(this.dir);
  }

  /** Pushes a commit from another clone. */
  pushFromElsewhere(name: string, content: string): void {
    const other = temporaryFolder();
    git(other, "clone", "--quiet", this.remote, ".");
    fs.writeFileSync(join(other, name), content);
    commitAll(other);
    git(other, "push", "--quiet");
  }

  release(...args: string[]): Promise<Exit> {
    this.running = this.user.start(["release", ...args], this.dir, this.env);
    fs.writeFileSync(this.pidFile, String(this.running.child.pid));
    return this.running.done;
  }

  kill(): void {
    this.running?.child.kill("SIGKILL");
  }

  /** Runs a release while a hook is in place, in which `die` kills that release. */
  async withHook(name: string, script: string, ...args: string[]): Promise<Exit> {
    const file = join(name.endsWith("-receive") ? this.remote : this.path(".git"), "hooks", name);
    fs.mkdirSync(join(file, ".."), { recursive: true });
    fs.writeFileSync(file, `#!/bin/sh\ndie() { kill -9 $(cat '${this.pidFile}'); }\n${script}\n`, {
      mode: 0o755,
    });
    return this.release(...args).finally(() => fs.rmSync(file));
  }

  /** All that a release could leave behind, here and in the remote. */
  traces(): unknown {
    return {
      files: fs.readdirSync(this.dir, { recursive: true }).sort(),
      status: this.git("status", "--porcelain"),
      refs: [this.git("show-ref", "--head"), this.inRemote("show-ref")],
    };
  }
}

import { spawnSync } from "node:child_process";
import { FarmError, messageOf, UsageError } from "../../core/errors.ts";

/** A hook or an alias sets these, and they would turn every command on another checkout back to the user's. */
const PLACES = /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|PREFIX)$/;
const TALKS_TO_REMOTE = /^(push|ls-remote|submodule)$/;

export function withoutGitPlaces(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !PLACES.test(name)));
}

/** Runs git in one folder, with the user's configuration and hooks. */
export class Git {
  constructor(readonly dir: string) {}

  /** Returns what git printed. `purpose` ends the sentence "git could not", for the error. */
  run(purpose: string, ...args: string[]): string {
    const { status, stdout, stderr } = this.spawn(args);
    if (status === 0) return stdout.trimEnd();
    const said = `${stderr}${stdout}`.trim().replace(/^/gm, "  ");
    const kind = args.some((arg) => TALKS_TO_REMOTE.test(arg)) ? FarmError : UsageError;
    throw new kind(`git could not ${purpose}${said.trim() && `:\n${said}`}`);
  }

  /** Undefined if git fails, which is how it says no. */
  ask(...args: string[]): string | undefined {
    const { status, stdout } = this.spawn(args);
    return status === 0 ? stdout.trimEnd() : undefined;
  }

  commitOf(name: string): string | undefined {
    return this.ask("rev-parse", "--quiet", "--verify", `${name}^{commit}`);
  }

  contains(descendant: string, ancestor: string): boolean {
    return this.ask("merge-base", "--is-ancestor", ancestor, descendant) !== undefined;
  }

  /** Undefined if HEAD is detached. */
  branch(): string | undefined {
    return this.ask("symbolic-ref", "--quiet", "HEAD")?.replace(/^refs\/heads\//, "");
  }

  private spawn(args: readonly string[]): { status: number | null; stdout: string; stderr: string } {
    const env = withoutGitPlaces(process.env);
    const result = spawnSync("git", args, { cwd: this.dir, env, encoding: "utf8", maxBuffer: 1 << 28 });
    if (result.error) throw new UsageError(`a release needs git, which failed: ${messageOf(result.error)}`);
    return result;
  }
}

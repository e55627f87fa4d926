import * as fs from "node:fs";
import { join, resolve } from "node:path";
import { FarmError, UsageError } from "../../core/errors.ts";
import { Git } from "./git.ts";
import type { Contents } from "./set-versions.ts";

/** Where a release goes in git. */
export interface Refs {
  readonly remote: string;
  readonly branch: string;
  readonly tag: string;
}

/** Keeps a release's commits from being collected while no branch has them. */
export const KEEPER = "refs/bygg/release";
const MOST_NAMED = 10;

/** The user's git repository. Commits are made beside the user's files, which only `advance` touches. */
export class Repository extends Git {
  /** The folder that all its worktrees share. */
  readonly gitDir: string;

  constructor(within: string) {
    const purpose = `find the repository of ${within}, which a release needs`;
    super(new Git(within).run(purpose, "rev-parse", "--show-toplevel"));
    this.gitDir = resolve(this.dir, this.run(purpose, "rev-parse", "--git-common-dir"));
  }

  /** Refuses a checkout from which no release can start. */
  startingPoint(named: string | undefined): { remote: string; branch: string; base: string } {
    const [branch, base] = [this.branch(), this.commitOf("HEAD")];
    if (!branch) throw new UsageError("HEAD is detached; check out the branch to release");
    const flags = ["--porcelain", "--untracked-files=normal", "--ignore-submodules=none"];
    const changes = this.run("list the changes", "--no-optional-locks", "status", ...flags);
    if (changes || !base) {
      const lines = changes.split("\n");
      const shown = lines.length > MOST_NAMED ? [...lines.slice(0, MOST_NAMED), "…"] : lines;
      throw new UsageError(
        ["the tree is not clean; commit, stash or ignore these first:", ...shown].join("\n  "),
      );
    }
    if (["AUTHOR", "COMMITTER"].some((role) => !this.ask("var", `GIT_${role}_IDENT`)))
      throw new UsageError("git does not know who you are; set user.name and user.email with git config");
    const configured = [`branch.${branch}.pushRemote`, "remote.pushDefault", `branch.${branch}.remote`]
      .map((key) => this.ask("config", key))
      .find((name) => name && name !== ".");
    const remotes = this.run("list the remotes", "remote").split("\n").filter(Boolean);
    const remote = named ?? configured ?? (remotes.length === 1 ? remotes[0] : undefined) ?? "origin";
    if (!remotes.includes(remote))
      throw new UsageError(
        `git has no remote ${JSON.stringify(remote)}; add it, or name another with --remote`,
      );
    return { remote, branch, base };
  }

  /** Refuses now what the remote would refuse after the upload, as far as it tells. */
  checkRefs(refs: Refs, base: string): void {
    const { remote, branch, tag } = refs;
    if (!/^\w[\w./@+-]*$/.test(tag) || this.ask("check-ref-format", `refs/tags/${tag}`) === undefined)
      throw new UsageError(`${JSON.stringify(tag)} cannot be a tag; give --tag a name such as v1.2.0`);
    const theirs = this.look(refs);
    if (theirs.tagged ?? this.ask("rev-parse", "--quiet", "--verify", `refs/tags/${tag}`))
      throw new UsageError(
        `the tag ${tag} exists ${theirs.tagged ? `in ${remote}` : "here"}; release another version, or give --tag`,
      );
    if (theirs.head && !this.contains(base, theirs.head))
      throw new UsageError(`${remote} has commits on ${branch} that you lack; pull them first`);
    // A hook is for the real push, and this one sends nothing.
    this.push(refs, [`${base}:refs/heads/${branch}`, `${base}:refs/tags/${tag}`], "--dry-run", "--no-verify");
  }

  /** The commits of the remote's branch and tag. */
  look({ remote, branch, tag }: Refs): { head?: string; tagged?: string } {
    const names = [`refs/heads/${branch}`, `refs/tags/${tag}`, `refs/tags/${tag}^{}`];
    const lines = this.run(`reach ${remote}`, "ls-remote", "--", this.urlOf(remote), ...names).split("\n");
    const [head, plain, peeled] = names.map(
      (name) => lines.find((line) => line.endsWith(`\t${name}`))?.split("\t")[0],
    );
    return { head, tagged: peeled ?? plain };
  }

  fetch({ remote, branch }: Refs): void {
    const only = ["--no-tags", "--no-recurse-submodules", "--", this.urlOf(remote), `refs/heads/${branch}`];
    if (this.ask("fetch", ...only) === undefined)
      throw new FarmError(`git could not fetch ${branch} from ${remote}`);
  }

  /** Whatever git's configuration says, only these refs go, and all or none of them. */
  push({ remote }: Refs, refspecs: readonly string[], ...flags: string[]): void {
    const only = ["--atomic", "--no-follow-tags", "--recurse-submodules=no", ...flags];
    const args = ["-c", `remote.${remote}.mirror=false`, "push", ...only, "--", remote, ...refspecs];
    this.run(`push to ${remote}`, ...args);
  }

  /** A real clone, as some plugins cannot read a linked worktree. It borrows this repository's objects. */
  cloneInto(dir: string, { remote, branch }: Refs, base: string): Git {
    const purpose = "make the clone to build in";
    this.run(
      purpose,
      "clone",
      "--quiet",
      "--shared",
      "--no-checkout",
      "--origin",
      "origin",
      "--",
      this.dir,
      dir,
    );
    const clone = new Git(dir);
    clone.run(purpose, "checkout", "--quiet", "--force", "-B", branch, base, "--");
    // Submodules and plugins go by this address.
    const url = this.urlOf(remote);
    clone.run(
      purpose,
      "remote",
      "set-url",
      "--",
      "origin",
      url.startsWith(".") ? resolve(this.dir, url) : url,
    );
    if (fs.existsSync(join(dir, ".gitmodules")))
      clone.run("fetch the submodules", "submodule", "--quiet", "update", "--init", "--recursive");
    return clone;
  }

  /** Makes one commit after another on `base`, and returns them. `scratch` is an empty folder. */
  commit(
    scratch: string,
    base: string,
    commits: readonly (readonly [message: string, Contents])[],
  ): string[] {
    return this.inWorktree(scratch, base, (tree) =>
      commits.map(([message, contents]) => {
        writeContents(scratch, contents);
        tree.run(`commit "${message}"`, "commit", "--quiet", "--all", "--allow-empty", "--message", message);
        return this.keep(tree);
      }),
    );
  }

  /** A commit that holds both, or undefined if they conflict. */
  merged(scratch: () => string, ours: string, theirs: string, message: string): string | undefined {
    if (this.contains(ours, theirs)) return ours;
    if (this.contains(theirs, ours)) return theirs;
    return this.inWorktree(scratch(), ours, (tree) => {
      try {
        tree.run("merge", "merge", "--quiet", "--no-ff", "--no-edit", "--message", message, theirs);
      } catch (error) {
        if (tree.ask("ls-files", "--unmerged")) return undefined;
        throw error;
      }
      return this.keep(tree);
    });
  }

  /** Moves the branch forward. Git refuses if that would overwrite an edit or drop a commit. */
  advance(branch: string, to: string): void {
    const args =
      this.branch() === branch
        ? ["-c", "merge.autoStash=false", "merge", "--quiet", "--ff-only", "--no-overwrite-ignore", to]
        : ["fetch", "--quiet", "--no-tags", ".", `${to}:refs/heads/${branch}`];
    this.run(`move ${branch} to the next version`, ...args);
  }

  /** Forgets the worktrees that a killed release has left below this folder. */
  dropWorktreesIn(dir: string): void {
    const listed = this.ask("worktree", "list", "--porcelain")?.match(/(?<=^worktree ).*/gm) ?? [];
    for (const path of listed.filter((one) => one.startsWith(`${dir}/`))) this.dropWorktree(path);
  }

  dropKeeper(): void {
    if (this.commitOf(KEEPER)) this.ask("update-ref", "-d", KEEPER);
  }

  private keep(tree: Git): string {
    const commit = tree.commitOf("HEAD") as string;
    this.run("keep the release's commits", "update-ref", KEEPER, commit);
    return commit;
  }

  /** A worktree shares the user's hooks, identity and signing key. */
  private inWorktree<T>(dir: string, commit: string, work: (tree: Git) => T): T {
    try {
      this.run("make a worktree", "worktree", "add", "--quiet", "--detach", dir, commit);
      return work(new Git(dir));
    } finally {
      this.dropWorktree(dir);
    }
  }

  private dropWorktree(dir: string): void {
    fs.rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
    this.ask("worktree", "remove", "--force", "--force", dir);
  }

  private urlOf(remote: string): string {
    return this.run(`find the address of ${remote}`, "remote", "get-url", "--push", "--", remote);
  }
}

export function writeContents(dir: string, contents: Contents): void {
  for (const [file, bytes] of contents) fs.writeFileSync(join(dir, file), bytes);
}

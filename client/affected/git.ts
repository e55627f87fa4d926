import { spawnSync } from "node:child_process";
import { realpathSync } from "node:fs";
import { codeOf, UsageError } from "../../core/errors.ts";
import { parentOf } from "../../core/paths.ts";
import { displayPath } from "../../files/display-path.ts";
import { lstatIfPresent } from "../../files/system.ts";
import type { Changed } from "../plan/change.ts";

export interface GitChange {
  /** The real path of the repository's folder. */
  readonly top: string;
  readonly changed: readonly Changed[];
  /** The links that git tracks. An untracked link is either a change itself, or is ignored. */
  readonly links: readonly string[];
}

const [LINK, SUBMODULE] = ["120000", "160000"];
const COMMIT = /^[0-9a-f]{40,64}$/;
/** Git sets these for its hooks, as paths from a folder that need not be ours. */
const HOOK_VARIABLES = /^GIT_(DIR|WORK_TREE|INDEX_FILE|PREFIX)$/;
const FETCH_ALL = "fetch the history with git fetch --unshallow, or on GitHub Actions with fetch-depth: 0";

/** All that differs from the merge base of `ref` and HEAD, in the repository that holds `dir`. */
export function changeSince(ref: string, dir: string): GitChange {
  const found = run(dir, ["rev-parse", "--show-toplevel"]);
  if (!found.ok) {
    const reason = /not a git repository/.test(found.stderr) ? "" : ` (git says: ${found.stderr})`;
    throw new UsageError(
      `--affected needs a git repository, and ${dir} is in none${reason}; leave the flag out to build everything`,
    );
  }
  const top = realpathSync.native(found.text.replace(/\n$/, ""));
  // HEAD, the index and the working tree can each differ from the base where the other two do not.
  const comparisons = basesOf(ref, top).flatMap((base) => [[base, "HEAD"], ["--cached", base], [base]]);
  const tracked = comparisons.flatMap((sides) => differences(top, sides));
  const untracked = list(top, ["ls-files", "-z", "--others", "--exclude-standard"]).map((name) => {
    const path = `${top}/${name.replace(/\/$/, "")}`;
    // Git names a repository inside this one as a folder.
    const mayBeFolder = name.endsWith("/") || (lstatIfPresent(path)?.isSymbolicLink() ?? false);
    return { path, how: "untracked", mayBeFolder } as const;
  });
  const changed = [...new Map([...tracked, ...untracked].map((one) => [JSON.stringify(one), one])).values()];
  const index = list(top, ["ls-files", "-z", "--stage"]);
  const pathIn = (line: string): string => `${top}/${line.slice(line.indexOf("\t") + 1)}`;
  const links = index.filter((line) => line.startsWith(LINK)).map(pathIn);
  return { top, changed: withFolders(changed, index.map(pathIn), top), links };
}

/** Git tracks no folders. One is known to be there before and after a change only if it holds a file that is. */
function withFolders(changed: readonly Changed[], tracked: readonly string[], top: string): Changed[] {
  const moving = new Set(changed.filter(({ how }) => how !== "edited").map(({ path }) => path));
  const lasting = new Set([top, ""]);
  for (const path of tracked.filter((one) => !moving.has(one)))
    for (let dir = parentOf(path); !lasting.has(dir); dir = parentOf(dir)) lasting.add(dir);
  return changed.map((one) => {
    let foldersAlong = 0;
    for (let dir = parentOf(one.path); !lasting.has(dir); dir = parentOf(dir)) foldersAlong++;
    return { ...one, foldersAlong };
  });
}

function basesOf(ref: string, top: string): string[] {
  const isShallow = (): boolean => run(top, ["rev-parse", "--is-shallow-repository"]).text.trim() === "true";
  const resolve = (name: string): string | undefined =>
    COMMIT.exec(run(top, ["rev-parse", "--verify", "--quiet", "--end-of-options", name]).text.trim())?.[0];
  // The name is resolved first, because the suffix would become part of a name such as ":/text".
  const object = ref.startsWith("-") ? undefined : resolve(ref);
  const commit = object && resolve(`${object}^{commit}`);
  const name = JSON.stringify(ref);
  if (!commit) {
    const advice = isShallow()
      ? `this is a shallow clone, so ${FETCH_ALL}`
      : "name a branch, tag or commit, such as origin/main, and fetch it first if it is not here";
    throw new UsageError(`--affected: git knows no commit ${name}; ${advice}`);
  }
  const { ok, text } = run(top, ["merge-base", "--all", commit, "HEAD"]);
  if (ok) return text.trim().split("\n");
  throw new UsageError(
    isShallow()
      ? `--affected: this shallow clone lacks the commit where HEAD left ${name}; ${FETCH_ALL}`
      : `--affected: ${name} and HEAD have no commit in common; name the branch that this one started from`,
  );
}

/** Without renames, git reports both of a moved file's names. */
function differences(top: string, sides: readonly string[]): Changed[] {
  const flags = ["--raw", "-z", "--no-renames", "--no-ext-diff", "--no-color", "--ignore-submodules=none"];
  const fields = list(top, ["diff", ...flags, ...sides, "--"]);
  return fields.flatMap((head, i): Changed | [] => {
    if (i % 2 === 1) return [];
    const [before, after, , , status] = head.slice(1).split(" ");
    return {
      path: `${top}/${fields[i + 1]}`,
      how: status === "M" ? "edited" : status === "D" ? "deleted" : "added",
      mayBeFolder: [before, after].some((mode) => mode === LINK || mode === SUBMODULE),
    };
  });
}

function list(top: string, args: readonly string[]): string[] {
  const { ok, text, stderr } = run(top, args);
  if (ok) return text.split("\0").slice(0, -1);
  throw new UsageError(`--affected: git ${args[0]} fails in ${displayPath(top)}: ${stderr}`);
}

function run(cwd: string, args: readonly string[]): { ok: boolean; text: string; stderr: string } {
  const inherited = Object.entries(process.env).filter(([name]) => !HOOK_VARIABLES.test(name));
  const { error, status, stdout, stderr } = spawnSync("git", ["--no-optional-locks", ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), LC_ALL: "C" },
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  if (codeOf(error) === "ENOENT")
    throw new UsageError("--affected needs git; install it, or put it on the PATH");
  if (error) throw error;
  return { ok: status === 0, text: stdout, stderr: stderr.trim() };
}

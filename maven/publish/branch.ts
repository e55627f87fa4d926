import { dirname, join, resolve } from "node:path";
import { sha256 } from "../../core/digest.ts";
import { BRANCH_VARIABLES } from "../../core/origin.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { type Gav, gavOf } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import { repositoryOf } from "../lifecycle/git.ts";
import { mapCoordinates } from "../model/coordinates.ts";
import type { Model } from "../model/types.ts";
import { wordsOf } from "../project/opt-in.ts";
import type { Session } from "../session.ts";

/* A snapshot that carries its branch: 1.0-SNAPSHOT on feature/login is 1.0-feature.login-SNAPSHOT. */

const SUFFIX = "-SNAPSHOT";
const MAIN_BRANCHES = ["main", "master"];
const LONGEST_LABEL = 60;

/** The module's version with its branch, or undefined if it keeps its version. `dir` is its folder. */
export function branchVersionOf(model: Model, dir: string, { reader, facts }: Session): string | undefined {
  const [asked = "false"] = wordsOf("branch", model, facts);
  const { version = "" } = model;
  if (/^false$/i.test(asked) || !version.endsWith(SUFFIX)) return undefined;
  const branch = /^true$/i.test(asked) ? branchIn(reader, dir) : asked;
  if (branch === undefined)
    throw new ModelError(
      model.at,
      "its version is to carry the git branch, and none is checked out; name it with -Dbygg.branch=NAME",
    );
  const main = wordsOf("mainBranches", model, facts);
  if ((main.length > 0 ? main : MAIN_BRANCHES).includes(branch)) return undefined;
  return `${version.slice(0, -SUFFIX.length)}-${labelOf(branch)}${SUFFIX}`;
}

/** The text for a branch in a version. No two branches get the same, even on a disk that ignores case. */
function labelOf(branch: string): string {
  const plain = branch.replaceAll("/", ".");
  if (/^[a-z0-9_/-]+$/.test(branch) && plain.length <= LONGEST_LABEL) return plain;
  const readable = plain.replace(/[^\w.-]+/g, "_").replace(/\.\.+/g, ".");
  return `${readable.slice(0, LONGEST_LABEL)}-${sha256(branch).slice(0, 6)}`;
}

/** Reads git's files and does not run git, so that the branch is recorded as an input of the plan. */
function branchIn(reader: InputRecorder, dir: string): string | undefined {
  const own = join(repositoryOf(reader, dir), ".git");
  const textAt = (path: string): string =>
    (reader.kindAt(path) === "file" && reader.content(path)?.toString().trim()) || "";
  // In a worktree or a submodule, .git is a file that says where the folder is.
  const folder = resolve(dirname(own), /^gitdir: (.+)$/.exec(textAt(own))?.[1] ?? own);
  const [, branch] = /^ref: refs\/heads\/(?!\.invalid$)(.+)$/.exec(textAt(join(folder, "HEAD"))) ?? [];
  return branch ?? BRANCH_VARIABLES.map((name) => reader.env[name]).find(Boolean);
}

/** Points a model at the new versions of the modules that it names. `versions` is by their old coordinates. */
export function withBranchVersions(model: Model, versions: ReadonlyMap<string, string>): Model {
  if (versions.size === 0) return model;
  const move = <T extends Partial<Gav>>(named: T): T => {
    const version = versions.get(gavOf(named as Gav));
    return version === undefined ? named : { ...named, version };
  };
  const moved: Model = { ...mapCoordinates(model, move), parent: model.parent && move(model.parent) };
  // A changed POM names versions that this build does not publish, so it cannot be published as it is written.
  const namesOf = (one: Model): string =>
    JSON.stringify([one.parent, one.dependencies, one.dependencyManagement]);
  return namesOf(moved) === namesOf(model) ? moved : { ...moved, isExtended: true };
}

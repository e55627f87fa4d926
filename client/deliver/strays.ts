import { spawnSync } from "node:child_process";
import { dirname, resolve } from "node:path";
import { lstatIfPresent } from "../../files/system.ts";
import type { Checkout, Made } from "../checkout.ts";

const MOST_FOLDERS = 200;

type Standing = "tracked" | "untracked" | "ignored";

/**
 * A file that a Maven step wrote outside the build folder is an output, which no later step sees, until there is
 * a sign that it is meant to be kept. From then on it is a source like any other. What a test wrote counts
 * as such a sign, since its next run may compare with it.
 */
export async function adoptStrays(checkout: Checkout): Promise<void> {
  const strays = [...checkout.read("made").values()].filter(
    ({ attached, stage, path }) => attached && stage !== undefined && lstatIfPresent(path),
  );
  if (strays.length === 0) return;
  const standingOf = askGit(dirname(checkout.buildFile), strays);
  const adopted: string[] = [];
  for (const stray of strays) {
    const standing = standingOf(stray.path);
    const isKept = standing === "tracked" || (stray.byTests && standing === "untracked");
    if (isKept || !(await checkout.seals.areIntact([stray]))) adopted.push(stray.path);
  }
  if (adopted.length > 0) checkout.update("made", (table) => adopted.forEach((path) => table.delete(path)));
}

/** Outside a repository every file is untracked. */
function askGit(cwd: string, strays: readonly Made[]): (path: string) => Standing {
  const folders = [...new Set(strays.map(({ path }) => dirname(path)))];
  const question = "--literal-pathspecs ls-files -z -t --cached --others --exclude-standard --".split(" ");
  const { status, stdout } = spawnSync(
    "git",
    [...question, ...(folders.length > MOST_FOLDERS ? ["."] : folders)],
    { cwd, encoding: "utf8", maxBuffer: 1 << 28 },
  );
  if (status !== 0) return () => "untracked";
  const listed = new Map(
    stdout
      .split("\0")
      .map((line) => [resolve(cwd, line.slice(2)), line.startsWith("?") ? "untracked" : "tracked"] as const),
  );
  return (path) => listed.get(path) ?? "ignored";
}

import { spawnSync } from "node:child_process";
import { dirname, resolve } from "node:path";
import { lstatIfPresent } from "../../files/system.ts";
import type { Checkout, RecordedOutput } from "../checkout.ts";

const MOST_FOLDERS = 200;

type GitStatus = "tracked" | "untracked" | "ignored";

/**
 * A file that a step wrote outside its module's build folder counts as an output, and is hidden from later builds. This
 * turns it into a source once it seems meant to be kept: git tracks it, the user has changed it, or a test wrote it and
 * git does not ignore it. The test's next run may compare with such a file.
 */
export async function releaseKeptOutputs(checkout: Checkout): Promise<void> {
  const outputs = checkout
    .attachedOutputs()
    .filter(({ stage, path }) => stage !== undefined && lstatIfPresent(path));
  if (outputs.length === 0) return;
  const statusOf = askGit(dirname(checkout.buildFile), outputs);
  const released: string[] = [];
  for (const output of outputs) {
    const status = statusOf(output.path);
    const isKept = status === "tracked" || (output.byTests && status === "untracked");
    if (isKept || !(await checkout.verifier.areIntact([output]))) released.push(output.path);
  }
  if (released.length > 0) checkout.update("made", (table) => released.forEach((path) => table.delete(path)));
}

/** Outside a repository every file is untracked. */
function askGit(cwd: string, outputs: readonly RecordedOutput[]): (path: string) => GitStatus {
  const folders = [...new Set(outputs.map(({ path }) => dirname(path)))];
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

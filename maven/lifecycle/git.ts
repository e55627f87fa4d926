import { spawnSync } from "node:child_process";
import { dirname, join } from "node:path";
import { sha256 } from "../../core/digest.ts";
import { codeOf } from "../../core/errors.ts";
import { isWithin, joinPath } from "../../core/paths.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";

const AS_TEXT = { encoding: "utf8", maxBuffer: 1 << 28 } as const;
const QUESTIONS = [
  ["rev-parse", "--symbolic-full-name", "HEAD"],
  ["show-ref", "--head"],
  ["config", "--get-regexp", "^(user|remote|branch)\\."],
];

/** The nearest folder at or above `dir` that has `.git`, or `dir` itself if there is none. */
export function repositoryOf(reader: InputRecorder, dir: string): string {
  for (let above = dir; above !== dirname(above); above = dirname(above))
    if (reader.kindAt(join(above, ".git")) !== "absent") return above;
  return dir;
}

/** A hash of all that a plugin can learn about a checkout's history. Undefined if git cannot be run. */
export function gitStateOf(dir: string): string | undefined {
  const ask = (args: readonly string[]): string | undefined => {
    const { error, status, stdout } = spawnSync("git", args, { cwd: dir, ...AS_TEXT });
    return error && codeOf(error) !== "ENOBUFS" ? undefined : `${status} ${stdout}`;
  };
  // A plugin's result shows whether there are changed or untracked files, but not which they are.
  const status = ask(["--no-optional-locks", "status", "--porcelain"]);
  if (status === undefined) return undefined;
  const changes = [/^(\d+ )?[^?\d]. /m, /\?\? /].map((kind) => kind.test(status));
  return sha256(JSON.stringify([changes, ...QUESTIONS.map(ask)]));
}

/** The highest paths below these folders that git ignores, from the root. None outside a repository. */
export function ignoredByGit(reader: InputRecorder, root: string, folders: readonly string[]): Set<string> {
  const question = "ls-files -z --others --ignored --exclude-standard --directory".split(" ");
  const outermost = folders.filter(
    (folder) => !folders.some((other) => other !== folder && isWithin(folder, other)),
  );
  return new Set(
    [...new Set(outermost)].flatMap((folder) => {
      const cwd = join(root, folder);
      const repository = repositoryOf(reader, cwd);
      if (reader.kindAt(cwd) !== "folder" || reader.kindAt(join(repository, ".git")) === "absent") return [];
      reader.file(join(repository, ".git/info/exclude"));
      for (let dir = cwd; dir !== repository; dir = dirname(dir))
        reader.file(join(dirname(dir), ".gitignore"));
      const { status, stdout } = spawnSync("git", question, { cwd, ...AS_TEXT });
      // If the repository ignores the whole project, the project is not part of it, and its rules do not
      // apply.
      const names = status === 0 ? stdout.split("\0").filter((name) => name !== "" && name !== "./") : [];
      return names.map((name) => joinPath(folder, name.replace(/\/$/, "")));
    }),
  );
}

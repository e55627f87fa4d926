import { spawnSync } from "node:child_process";
import { dirname, join } from "node:path";
import { sha256 } from "../../../core/digest.ts";
import { codeOf } from "../../../core/errors.ts";
import { sight } from "../../../files/sight.ts";

const QUESTIONS = [
  ["rev-parse", "--symbolic-full-name", "HEAD"],
  ["show-ref", "--head"],
  ["config", "--get-regexp", "^(user|remote|branch)\\."],
];

/** The nearest folder that has `.git`, below which git answers alike; else the folder itself. */
export function repositoryOf(dir: string): string {
  for (let above = dir; above !== dirname(above); above = dirname(above))
    if (sight.kindAt(join(above, ".git")) !== "absent") return above;
  return dir;
}

/** Stands for all that a plugin can say about a checkout's history. Undefined if git cannot be asked. */
export function gitStateOf(dir: string): string | undefined {
  const ask = (args: readonly string[]): string | undefined => {
    const { error, status, stdout } = spawnSync("git", args, {
      cwd: dir,
      encoding: "utf8",
      maxBuffer: 1 << 28,
    });
    return error && codeOf(error) !== "ENOBUFS" ? undefined : `${status} ${stdout}`;
  };
  // Which files are changed does not show in a result; that some are, tracked or not, does.
  const status = ask(["--no-optional-locks", "status", "--porcelain"]);
  if (status === undefined) return undefined;
  const changes = [/^(\d+ )?[^?\d]. /m, /\?\? /].map((kind) => kind.test(status));
  return sha256(JSON.stringify([changes, ...QUESTIONS.map(ask)]));
}

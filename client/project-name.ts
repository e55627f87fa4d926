import { execFileSync } from "node:child_process";
import { basename } from "node:path";

/** For a project whose build file gives no name: its git remote without credentials, else its folder. */
export function guessProjectName(dir: string): string {
  try {
    const remote = execFileSync("git", ["config", "--get", "remote.origin.url"], {
      cwd: dir,
      encoding: "utf8",
      stdio: ["ignore", "pipe", "ignore"],
      timeout: 2000,
    });
    return (
      remote
        .trim()
        .replace(/^([\w+]+:\/\/)?(.*@)?|(\.git)?\/?$/g, "")
        .replace(/:(?!\d+\/)/, "/") || basename(dir)
    );
  } catch {
    return basename(dir);
  }
}

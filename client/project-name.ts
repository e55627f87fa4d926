import { execFileSync } from "node:child_process";
import { basename } from "node:path";
import { ifVisible } from "../files/system.ts";

/** For a project whose build file gives no name: its git remote without credentials, else its folder. */
export function guessProjectName(dir: string): string {
  const remote = ifVisible(() =>
    execFileSync("git", ["config", "--get", "remote.origin.url"], {
      cwd: dir,
      encoding: "utf8",
      stdio: ["ignore", "pipe", "ignore"],
      timeout: 2000,
    }),
  );
  const bare = remote?.trim().replace(/^([\w+]+:\/\/)?(.*@)?|(\.git)?\/?$/g, "");
  return bare?.replace(/:(?!\d+\/)/, "/") || basename(dir);
}

import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { REPOSITORY } from "./cli.ts";
import { cached } from "./servers/install.ts";

const COMMITS = { "0.1.0": "ff0083c" };

/** The program of an earlier release, built once from this repository's history. */
export async function releasedProgram(version: keyof typeof COMMITS): Promise<string> {
  const folder = await cached(`bygg-${version}`, async (cwd) => {
    const run = (command: string, ...args: string[]) => promisify(execFile)(command, args, { cwd });
    await run("git", "-C", REPOSITORY, "archive", "--output", join(cwd, "source.tar"), COMMITS[version]);
    await run("tar", "-xf", "source.tar");
    await run("sh", "scripts/setup.sh");
  });
  return join(folder, "dist/bygg.cjs");
}

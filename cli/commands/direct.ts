import { join, resolve } from "node:path";
import { unlessThrown, UsageError } from "../../core/errors.ts";
import { POM_FILE } from "../../buildfile/read/find.ts";
import { pomOf } from "../../client/project-file.ts";
import { EXIT } from "../exit.ts";
import { spawnMaven } from "../fallback/spawn.ts";
import { argumentsFor, findProjectsMaven } from "../maven/real.ts";
import type { BuildOptions } from "../options.ts";
import { lendPlainPoms } from "../pom/lent.ts";

/** Hands the whole command line to real Maven, with the user's terminal. */
export async function runInMaven(words: readonly string[], options: BuildOptions): Promise<number> {
  if (options.json ?? options.detach)
    throw new UsageError("a direct goal runs in real Maven on this machine; leave out --json and --detach");
  const cwd = resolve(options.directory);
  const file = (await lendPlainPoms(words, options)) ?? options.file;
  // Some goals need no project.
  const pom = unlessThrown(UsageError, () => pomOf(options)) ?? join(cwd, POM_FILE);
  const { mvn, settings } = await findProjectsMaven(options, pom);
  const args = [...settings, ...argumentsFor({ ...options, file }), ...words];
  const { status, stoppedBy } = await spawnMaven(mvn, args, { cwd, output: "stdout" });
  return stoppedBy === "SIGINT" && status !== 0 ? EXIT.interrupted : status;
}

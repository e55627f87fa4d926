import { join, resolve } from "node:path";
import { POM_FILE } from "../../buildfile/read/find.ts";
import { unlessThrown, UsageError } from "../../core/errors.ts";
import { realMavenCommand } from "../../maven/fallback/real-maven.ts";
import { prepareForMaven } from "../../maven/fallback/temporary-poms.ts";
import { EXIT } from "../exit.ts";
import { MAVEN_HOST } from "../maven/host.ts";
import { spawnMaven } from "../maven/spawn.ts";
import type { BuildOptions } from "../options.ts";
import { pomOf } from "../project-file.ts";

/** Hands the whole command line to real Maven, with the user's terminal. */
export async function runInMaven(words: readonly string[], options: BuildOptions): Promise<number> {
  if (options.json ?? options.detach)
    throw new UsageError("a direct goal runs in real Maven on this machine; leave out --json and --detach");
  const cwd = resolve(options.directory);
  // Some goals need no project.
  const pom = unlessThrown(UsageError, () => pomOf(options));
  const command = { ...options, pom: pom ?? join(cwd, POM_FILE), host: MAVEN_HOST };
  const plain = pom ? await prepareForMaven(command, words) : undefined;
  const argv = await realMavenCommand(
    { ...command, file: plain?.file ?? options.file },
    plain?.words ?? words,
  );
  const { status, stoppedBy } = await spawnMaven(argv, { cwd, output: "stdout" });
  return stoppedBy === "SIGINT" && status !== 0 ? EXIT.interrupted : status;
}

import { join, resolve } from "node:path";
import { buildFileIn, POM_FILE } from "../../buildfile/read/find.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { parseArguments } from "../../maven/command-line/config.ts";
import { isDirectGoal } from "../../maven/command-line/words.ts";
import { findRealMaven } from "../../maven/fallback/real-maven.ts";
import { isPhase } from "../../maven/lifecycle/phases.ts";
import { pomIn } from "../../maven/project/pom-file.ts";
import { MAVEN_HOST } from "./host.ts";
import { spawnMaven } from "./spawn.ts";

/**
 * Takes the arguments of `bin/mvn`, which are Maven's and no others. Returns them as bygg's own. If they are no build, as
 * with `-v` or a default goal, real Maven answers, and its exit status is returned.
 */
export async function fromMavensArguments(args: readonly string[]): Promise<string[] | number> {
  const { flags, words, unknown, spelled = [] } = parseArguments(args, "the command line");
  const cwd = resolve(".");
  const hasPom = flags.file !== undefined || UNRECORDED.kindAt(pomIn(UNRECORDED, cwd)) === "file";
  const isKnown = unknown === undefined && words.every((word) => isPhase(word) || isDirectGoal(word));
  const runMaven = async (given: readonly string[]): Promise<number> => {
    const pom = join(cwd, POM_FILE);
    const { mvn, settings } = await findRealMaven({
      ...flags,
      directory: cwd,
      exec: "farm",
      pom,
      host: MAVEN_HOST,
      quiet: true,
    });
    return (await spawnMaven([mvn, ...settings, ...given], { cwd, output: "stdout" })).status;
  };
  if (!isKnown || !hasPom || words.length === 0) return runMaven(args);
  if (flags.showVersion) await runMaven(["-B", "-v"]);
  const isHidden = flags.file === undefined && buildFileIn(UNRECORDED, cwd) !== undefined;
  return ["mvn", "--as-maven", ...(isHidden ? ["-f", POM_FILE] : []), ...spelled];
}

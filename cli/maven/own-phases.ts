import { unlessThrown, UsageError } from "../../core/errors.ts";
import { ownPhasesIn } from "../../maven/command-line/own-phases.ts";
import type { BuildOptions } from "../options.ts";
import { pomOf } from "../project-file.ts";
import { MAVEN_HOST } from "./host.ts";

/** The phases that the templates of the command's project add. There are none without a POM. */
export async function ownPhases(options: BuildOptions): Promise<string[]> {
  const pom = unlessThrown(UsageError, () => pomOf(options));
  return pom === undefined ? [] : ownPhasesIn({ ...options, pom, host: MAVEN_HOST });
}

import { dirname } from "node:path";
import { UnsupportedError, UsageError } from "../../core/errors.ts";
import { configFolderOf } from "../../planner/maven/project/top.ts";
import { configuredLayers } from "../maven/config.ts";
import type { MavenFlags } from "../maven/flags.ts";
import { foreignFlagsIn } from "../maven/foreign-flags.ts";
import { isMavenWord } from "../maven/words.ts";

/**
 * Throws an `UnsupportedError` if bygg would pass over an argument that Maven acts on, wherever it was given, and a
 * `UsageError` for one that Maven would reject too.
 */
export async function requireSupportedArguments(
  pom: string,
  phases: readonly string[],
  given: MavenFlags,
): Promise<void> {
  const { file, variable } = configuredLayers(configFolderOf(dirname(pom)));
  for (const { source, unknown } of [file, variable])
    if (unknown !== undefined) throw new UsageError(`${source}: unknown option '${unknown}'`);
  if (file.words[0] !== undefined)
    throw new UsageError(
      `${file.source}: ${JSON.stringify(file.words[0])} is no option; Maven takes only options there`,
    );
  const stray = variable.words.find((word) => !isMavenWord(word));
  if (stray !== undefined) throw new UsageError(`MAVEN_ARGS: ${JSON.stringify(stray)} is no phase or goal`);

  const layers = [file, variable, { source: "the command line", flags: given }];
  const foreign = layers.flatMap(({ source, flags }) =>
    foreignFlagsIn(flags).map((flag) => ({ ...flag, source })),
  );
  const newer = foreign.find(({ needsMaven4 }) => needsMaven4);
  if (newer && !(await import("../maven/version.ts")).asksForMaven4(pom))
    throw new UsageError(
      `${newer.source}: ${newer.long} is an option of Maven 4, which this project does not use`,
    );
  const flag = foreign.find(({ isHarmless }) => !isHarmless);
  if (flag) throw new UnsupportedError(`bygg does not follow ${flag.long}, which ${flag.source} has`);

  if (variable.words[0] !== undefined)
    throw new UnsupportedError(`MAVEN_ARGS adds ${variable.words[0]} to the build`);
  const chooser = [file, variable].find(({ flags }) => flags.file !== undefined);
  if (chooser && given.file === undefined) throw new UnsupportedError(`${chooser.source} chooses the POM`);
  // Elsewhere the cache answers for the earlier modules. Here they would be published again.
  if (
    layers.some(({ flags }) => flags.resumeFrom) &&
    phases.some((phase) => /^(install|deploy)$/.test(phase))
  )
    throw new UnsupportedError("-rf leaves modules out of what is published");
}

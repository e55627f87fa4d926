import { dirname } from "node:path";
import { UnsupportedError, UsageError } from "../../core/errors.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import { configFolderOf } from "../project/top.ts";
import { compareVersions } from "../version.ts";
import { configuredArguments, type ConfiguredArguments } from "./config.ts";
import type { MavenFlags } from "./flags.ts";
import { foreignFlagsIn } from "./foreign-flags.ts";
import { isMavenWord } from "./words.ts";

/**
 * Throws an `UnsupportedError` if bygg would pass over an argument that Maven acts on, wherever it was given, and a
 * `UsageError` for one that Maven would reject too.
 */
export async function requireSupportedArguments(
  reader: InputRecorder,
  pom: string,
  phases: readonly string[],
  given: MavenFlags,
): Promise<void> {
  const { file, variable } = configuredArguments(reader, configFolderOf(reader, dirname(pom)));
  const sources = [file, variable, { source: "the command line", flags: given, words: [] }];
  await requireOneArgumentPerLine(reader, pom, file);
  if (file.words[0] !== undefined)
    throw new UsageError(
      `${file.source}: ${JSON.stringify(file.words[0])} is no option; Maven takes only options there`,
    );
  const extra = variable.words.find((word) => !isMavenWord(word));
  if (extra !== undefined) throw new UsageError(`MAVEN_ARGS: ${JSON.stringify(extra)} is no phase or goal`);
  for (const source of sources) await requireSupportedOptions(reader, pom, source);

  if (variable.words[0] !== undefined)
    throw new UnsupportedError(`MAVEN_ARGS adds ${variable.words[0]} to the build`);
  const chooser = [file, variable].find(({ flags }) => flags.file !== undefined);
  if (chooser && given.file === undefined) throw new UnsupportedError(`${chooser.source} chooses the POM`);
  const logger = [file, variable].find(({ flags }) => flags.logFile !== undefined);
  if (logger && given.logFile === undefined) throw new UnsupportedError(`${logger.source} names a log file`);
  // In other builds the cache answers for the earlier modules. Here they would be published again.
  // A template's phase may come after `install`.
  const publishes = phases.some((phase) => /^(install|deploy)$/.test(phase) || !isMavenWord(phase));
  if (publishes && sources.some(({ flags }) => flags.resumeFrom))
    throw new UnsupportedError("-rf leaves modules out of what is published");
}

async function requireSupportedOptions(
  reader: InputRecorder,
  pom: string,
  { source, flags, unknown }: ConfiguredArguments,
): Promise<void> {
  const foreign = foreignFlagsIn(flags).filter(({ isHarmless }) => !isHarmless);
  const newer = foreign.find(({ since }) => since);
  const doubted = unknown ?? newer?.long;
  if (doubted !== undefined && !(await import("../fallback/version.ts")).asksForNewerMaven(reader, pom)) {
    const problem =
      doubted === unknown
        ? `unknown option '${doubted}'`
        : `${doubted} is an option of Maven ${newer?.since}, which this project does not use`;
    throw new UsageError(`${source}: ${problem}`);
  }
  const name = foreign[0]?.long ?? unknown;
  if (name !== undefined) throw new UnsupportedError(`bygg does not follow ${name}, which ${source} has`);
}

/** Before 3.9, Maven split `maven.config` at every space, so that one line could define several properties. */
async function requireOneArgumentPerLine(
  reader: InputRecorder,
  pom: string,
  { source, flags }: ConfiguredArguments,
): Promise<void> {
  if (!flags.define?.some((definition) => /\s-/.test(definition))) return;
  const version = (await import("../support/wrapper.ts")).wrapperVersionIn(reader, dirname(pom));
  if (version !== undefined && compareVersions(version, "3.9") < 0)
    throw new UnsupportedError(`${source} has several arguments on a line, as Maven ${version} allows`);
}

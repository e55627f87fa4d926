import { delimiter, dirname, join } from "node:path";
import { mavenContext, type PomCommand } from "../command-line/context.ts";
import type { MavenFlags } from "../command-line/flags.ts";
import { foreignFlagsIn } from "../command-line/foreign-flags.ts";
import { installMaven } from "../plugins/distribution.ts";
import { EXTENSION_PATH } from "../plugins/extensions.ts";
import { extendedMaven } from "../real/extension.ts";
import { installationFlags } from "../real/installation.ts";
import { Session } from "../session.ts";
import { compareVersions } from "../version.ts";
import { warnOfLock } from "./lock.ts";
import { mavenVersionFor } from "./version.ts";

export type Argv = readonly [program: string, ...args: string[]];

interface RealMaven {
  readonly mvn: string;
  /** The flags that give it the user's settings. */
  readonly settings: readonly string[];
  /** The class path of bygg's extension, if Maven resumes a build. */
  readonly extension?: string;
}

/** The command that gives a whole command line to the Maven that a project asks for. The POM need not exist. */
export async function realMavenCommand(command: PomCommand, words: readonly string[]): Promise<Argv> {
  const { mvn, settings, extension } = await findRealMaven(command);
  warnOfLock(command);
  const define = extension === undefined ? command.define : withExtension(command.define ?? [], extension);
  return [mvn, ...settings, ...argumentsFor({ ...command, define }), ...words];
}

/** An IDE may have named an extension of its own. */
function withExtension(definitions: readonly string[], classpath: string): string[] {
  const isPath = (definition: string): boolean => definition.startsWith(`${EXTENSION_PATH}=`);
  const given = definitions.findLast(isPath);
  return [
    ...definitions.filter((one) => !isPath(one)),
    given ? given + delimiter + classpath : `${EXTENSION_PATH}=${classpath}`,
  ];
}

/** Installs the Maven that a project asks for, if need be. */
export async function findRealMaven(command: PomCommand): Promise<RealMaven> {
  const dir = dirname(command.pom);
  const { mavenEnv, downloads } = await mavenContext(command, dir);
  const session = new Session(mavenEnv, dir, "", "replace");
  try {
    const version = await mavenVersionFor(command.pom, session);
    const folder = await installMaven(session, version);
    const extended = command.resumes ? await extendedMaven(session, version) : undefined;
    await session.close();

    // Maven 3 does not know NO_COLOR, and reads MAVEN_ARGS only since 3.9.
    const colour = mavenEnv.env.NO_COLOR ? ["-Dstyle.color=never"] : [];
    const added = compareVersions(version, "3.9") < 0 ? (mavenEnv.env.MAVEN_ARGS?.match(/\S+/g) ?? []) : [];

    return {
      mvn: join(folder, "bin/mvn"),
      extension: extended?.classpath,
      settings: [...added, ...colour, ...installationFlags(session, version)],
    };
  } finally {
    downloads.finish();
  }
}

/** Maven's own flags among those that the user gave. */
export function argumentsFor(flags: MavenFlags & { readonly keepGoing?: boolean }): string[] {
  const valued = {
    "-P": flags.activateProfiles?.join(),
    "-pl": flags.projects?.join(),
    "-rf": flags.resumeFrom,
    "-s": flags.settings,
    "-t": flags.toolchains,
    "-f": flags.file,
    "-T": flags.threads,
  };
  const plain = {
    "-o": flags.offline,
    "-U": flags.updateSnapshots,
    "-am": flags.alsoMake,
    "-amd": flags.alsoMakeDependents,
    "-N": flags.nonRecursive,
    "-C": flags.strictChecksums,
    "-c": flags.laxChecksums,
    "-q": flags.quiet,
    "-B": flags.batchMode,
    "-e": flags.errors,
    "-X": flags.debug,
    "-fae": flags.failAtEnd ?? flags.keepGoing,
    "-ff": flags.failFast,
    "-V": flags.showVersion,
    "-nsu": flags.snapshotUpdates === false,
    "-fn": flags.failNever,
    "-ntp": flags.transferProgress === false,
  };
  return [
    ...(flags.define ?? []).map((definition) => `-D${definition}`),
    ...Object.entries(valued).flatMap(([flag, value]) => (value ? [flag, value] : [])),
    ...Object.entries(plain).flatMap(([flag, isGiven]) => (isGiven ? [flag] : [])),
    ...foreignFlagsIn(flags).flatMap(({ args }) => args),
  ];
}

import { dirname, join } from "node:path";
import { mavenContext, type PomCommand } from "../command-line/context.ts";
import type { MavenFlags } from "../command-line/flags.ts";
import { foreignFlagsIn } from "../command-line/foreign-flags.ts";
import { MAVEN_VERSION } from "../model/defaults.ts";
import { installMaven } from "../plugins/distribution.ts";
import { Session } from "../session.ts";
import { compareVersions } from "../version.ts";
import { mavenVersionFor } from "./version.ts";

export type Argv = readonly [program: string, ...args: string[]];

interface RealMaven {
  readonly mvn: string;
  /** The flags that give it the user's settings. */
  readonly settings: readonly string[];
}

/** The command that gives a whole command line to the Maven that a project asks for. The POM need not exist. */
export async function realMavenCommand(command: PomCommand, words: readonly string[]): Promise<Argv> {
  const { mvn, settings } = await findRealMaven(command, (session) => mavenVersionFor(command.pom, session));
  return [mvn, ...settings, ...argumentsFor(command), ...words];
}

/** Installs Maven if need be: by default the version whose behaviour bygg follows. */
export async function findRealMaven(
  command: PomCommand,
  choose?: (session: Session) => Promise<string>,
): Promise<RealMaven> {
  const dir = dirname(command.pom);
  const { mavenEnv, downloads } = await mavenContext(command, dir);
  const session = new Session(mavenEnv, dir, "", "replace");
  try {
    const version = (await choose?.(session)) ?? MAVEN_VERSION;
    const folder = await installMaven(session, version);
    await session.close();
    const { global } = session.settings.files;
    // Maven 3 does not know NO_COLOR, and reads MAVEN_ARGS only since 3.9.
    const colour = mavenEnv.env.NO_COLOR ? ["-Dstyle.color=never"] : [];
    const added = compareVersions(version, "3.9") < 0 ? (mavenEnv.env.MAVEN_ARGS?.match(/\S+/g) ?? []) : [];
    const globalFlag = Number.parseInt(version) < 4 ? "-gs" : "--install-settings";
    return {
      mvn: join(folder, "bin/mvn"),
      settings: [...added, ...colour, ...(global === undefined ? [] : [globalFlag, global])],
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

import { dirname, join } from "node:path";
import { compareVersions } from "../../maven/version.ts";
import { sight } from "../../files/sight.ts";
import { MAVEN_VERSION } from "../../maven/model/defaults.ts";
import { installMaven } from "../../maven/plugins/distribution.ts";
import { Session } from "../../maven/session.ts";
import { openHome } from "../environment.ts";
import type { ClientOptions } from "../options.ts";
import type { MavenFlags } from "./flags.ts";
import { foreignFlagsIn } from "./foreign-flags.ts";
import { mavenContext } from "./surroundings.ts";
import { mavenVersionFor } from "./version.ts";

export interface RealMaven {
  readonly mvn: string;
  /** The flags that give it the user's settings. */
  readonly settings: readonly string[];
}

type Options = ClientOptions & MavenFlags;

/** Of the version that bygg follows. */
export function findRealMaven(options: Options, dir: string): Promise<RealMaven> {
  return install(options, dir, () => Promise.resolve(MAVEN_VERSION));
}

/** Of the version that the project asks for. `pom` need not exist. */
export function findProjectsMaven(options: Options, pom: string): Promise<RealMaven> {
  return install(options, dirname(pom), (session) => mavenVersionFor(pom, session));
}

async function install(
  options: Options,
  dir: string,
  choose: (session: Session) => Promise<string>,
): Promise<RealMaven> {
  const home = openHome();
  const { surroundings, downloads } = await mavenContext(options, dir, home);
  const session = new Session(surroundings, dir, "", "replace");
  try {
    const version = await choose(session);
    const folder = await installMaven(session, home, version);
    await session.close();
    const { global } = session.settings.files;
    // Maven 3 does not know NO_COLOR, and reads MAVEN_ARGS only since 3.9.
    const colour = sight.env.NO_COLOR ? ["-Dstyle.color=never"] : [];
    const added = compareVersions(version, "3.9") < 0 ? (sight.env.MAVEN_ARGS?.match(/\S+/g) ?? []) : [];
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

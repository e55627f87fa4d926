import { type Command, Option } from "commander";
import type { ModuleChoice } from "../project/select.ts";
import { FOREIGN_FLAGS } from "./foreign-flags.ts";

export interface MavenFlags {
  readonly define?: readonly string[];
  readonly activateProfiles?: readonly string[];
  readonly offline?: boolean;
  readonly updateSnapshots?: boolean;
  readonly settings?: string;
  readonly globalSettings?: string;
  readonly toolchains?: string;
  readonly globalToolchains?: string;
  readonly file?: string;
  readonly projects?: readonly string[];
  readonly alsoMake?: boolean;
  readonly alsoMakeDependents?: boolean;
  readonly nonRecursive?: boolean;
  readonly strictChecksums?: boolean;
  readonly laxChecksums?: boolean;
  readonly quiet?: boolean;
  readonly logFile?: string;
  readonly color?: string | true;
  readonly threads?: string;
  readonly failAtEnd?: boolean;
  readonly failNever?: boolean;
  readonly resumeFrom?: string;
  readonly batchMode?: boolean;
  readonly errors?: boolean;
  readonly debug?: boolean;
  readonly showVersion?: boolean;
  readonly failFast?: boolean;
  readonly transferProgress?: boolean;
  readonly snapshotUpdates?: boolean;
}

/** Maven's short flags of several letters, which a parser would take for several flags. */
const LONG_FORMS = new Map([
  ["-pl", "--projects"],
  ["-am", "--also-make"],
  ["-amd", "--also-make-dependents"],
  ["-gs", "--global-settings"],
  ["-gt", "--global-toolchains"],
  ["-fae", "--fail-at-end"],
  ["-ff", "--fail-fast"],
  ["-fn", "--fail-never"],
  ["-rf", "--resume-from"],
  ["-ntp", "--no-transfer-progress"],
  ["-nsu", "--no-snapshot-updates"],
  ...FOREIGN_FLAGS.flatMap(({ short = "", long }) => (short.length > 2 ? [[short, long] as const] : [])),
]);

export function withLongForms(args: readonly string[]): string[] {
  return args.map((arg) => arg.replace(/^-[a-zA-Z]{2,4}(?==|$)/, (flag) => LONG_FORMS.get(flag) ?? flag));
}

const repeated = (value: string, earlier: readonly string[] = []): string[] => [...earlier, value];
const listed = (value: string, earlier: readonly string[] = []): string[] => [
  ...earlier,
  ...value
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean),
];

export function withMavenFlags(command: Command): Command {
  const flags = [
    new Option("-D, --define <NAME=VALUE>", "set a property").argParser(repeated),
    new Option("-P, --activate-profiles <IDS>", "turn profiles on, or with ! off").argParser(listed),
    new Option("-o, --offline", "use only what is on this machine"),
    new Option("-U, --update-snapshots", "look again for new snapshots and versions"),
    new Option("-s, --settings <FILE>", "in place of ~/.m2/settings.xml"),
    new Option("--global-settings <FILE>", "(-gs) in place of the installed Maven's settings"),
    new Option("-t, --toolchains <FILE>", "in place of ~/.m2/toolchains.xml"),
    new Option("--global-toolchains <FILE>", "(-gt) in place of the installed Maven's toolchains"),
    new Option("-f, --file <POM>", "a POM, or its folder"),
    new Option(
      "--projects <MODULES>",
      "(-pl) only these: folders or [GROUP]:ARTIFACT; ! leaves one out",
    ).argParser(listed),
    new Option("--also-make", "(-am) with the modules that they need"),
    new Option("--also-make-dependents", "(-amd) with the modules that need them"),
    new Option("-N, --non-recursive", "only the top POM"),
    new Option("--strict-checksums", "refuse a download that has no checksum"),
    new Option("-c, --lax-checksums", "only warn of a download that differs from its checksum"),
    new Option("-q, --quiet", "print no notes or progress"),
    new Option("-l, --log-file <FILE>", "write all output there"),
    new Option("-T, --threads <N>", "run at most this many steps at once; 2C is two for each core"),
    new Option("--fail-at-end", "(-fae) after a failure, go on with all that does not depend on it"),
    new Option("--fail-never", "(-fn) the same, and exit with 0"),
    new Option("--no-transfer-progress", "(-ntp) do not show downloads"),
  ];
  // Scripts written for Maven pass these.
  const tolerated = [
    "-B, --batch-mode",
    "-e, --errors",
    "-V, --show-version",
    "-X, --debug",
    "--fail-fast",
    "--resume-from <MODULE>",
    "--no-snapshot-updates",
  ];
  for (const flag of flags) command.addOption(flag.helpGroup("Maven's options:"));
  for (const flag of tolerated) command.addOption(new Option(flag).hideHelp());
  return command;
}

export function choiceOf(flags: MavenFlags): ModuleChoice {
  return {
    projects: flags.projects ?? [],
    withNeeded: flags.alsoMake ?? false,
    withDependents: flags.alsoMakeDependents ?? false,
  };
}

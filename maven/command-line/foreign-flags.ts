import { type Command, Option } from "commander";

/** An option of Maven's that bygg only passes on to real Maven. */
export interface ForeignFlag {
  readonly long: string;
  readonly short?: string;
  readonly takesValue?: true | "maybe";
  readonly needsNoGoal?: boolean;
  /** It changes no result, so bygg can build without it. */
  readonly isHarmless?: boolean;
  /** The first release of Maven that has it, if 3.9 does not. */
  readonly since?: string;
}

export const FOREIGN_FLAGS: readonly ForeignFlag[] = [
  { long: "--builder", short: "-b", takesValue: true, isHarmless: true },
  { long: "--encrypt-password", short: "-ep", takesValue: "maybe", needsNoGoal: true },
  { long: "--encrypt-master-password", short: "-emp", takesValue: "maybe", needsNoGoal: true },
  { long: "--ignore-transitive-repositories", short: "-itr" },
  { long: "--legacy-local-repository", short: "-llr" },
  { long: "--color", takesValue: "maybe", isHarmless: true },
  { long: "--raw-streams", isHarmless: true },
  { long: "--check-plugin-updates", short: "-cpu", isHarmless: true },
  { long: "--update-plugins", short: "-up", isHarmless: true },
  { long: "--no-plugin-updates", short: "-npu", isHarmless: true },
  { long: "--no-plugin-registry", short: "-npr", isHarmless: true },
  { long: "--update-metadata", short: "-UM", since: "3.10" },
  { long: "--update-artifacts", short: "-UA", since: "3.10" },
  { long: "--artifacts-update-policy", takesValue: true, since: "3.10" },
  { long: "--metadata-update-policy", takesValue: true, since: "3.10" },
  ...(
    [
      { long: "--resume", short: "-r" },
      { long: "--fail-on-severity", short: "-fos", takesValue: true },
      { long: "--project-settings", short: "-ps", takesValue: true },
      { long: "--install-settings", short: "-is", takesValue: true },
      { long: "--install-toolchains", short: "-it", takesValue: true },
      { long: "--cache-artifact-not-found", short: "-canf", takesValue: true },
      { long: "--strict-artifact-descriptor-policy", short: "-sadp", takesValue: true },
      { long: "--at-file", short: "-af", takesValue: true },
      { long: "--non-interactive" },
      { long: "--force-interactive" },
      { long: "--verbose" },
      { long: "--yjp" },
      { long: "--enc", needsNoGoal: true },
      { long: "--shell", needsNoGoal: true },
      { long: "--up", needsNoGoal: true },
    ] as const
  ).map((flag) => ({ ...flag, since: "4" })),
];

function optionFor({ long, short, takesValue }: ForeignFlag): Option {
  const value = takesValue === "maybe" ? " [VALUE]" : takesValue ? " <VALUE>" : "";
  const option = new Option(`${short?.length === 2 ? `${short}, ` : ""}${long}${value}`).hideHelp();
  // To Maven, --no-x is a flag like any other, and is absent unless given.
  option.negate = false;
  return option;
}

export function withForeignFlags(command: Command): Command {
  for (const flag of FOREIGN_FLAGS) command.addOption(optionFor(flag));
  return command;
}

/** The foreign flags among parsed options, each with the arguments that pass it on to Maven. */
export function foreignFlagsIn(options: object): (ForeignFlag & { readonly args: readonly string[] })[] {
  return FOREIGN_FLAGS.flatMap((flag) => {
    const value: unknown = Reflect.get(options, optionFor(flag).attributeName());
    if (value === undefined) return [];
    return { ...flag, args: typeof value === "string" ? [flag.long, value] : [flag.long] };
  });
}

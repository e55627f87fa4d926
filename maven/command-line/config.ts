import { join, resolve } from "node:path";
import { Command } from "commander";
import { messageOf, UsageError } from "../../core/errors.ts";
import { decodeText } from "../../core/text.ts";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import type { Invocation } from "../invocation.ts";
import { type MavenFlags, withLongForms, withMavenFlags } from "./flags.ts";
import { withForeignFlags } from "./foreign-flags.ts";

/** The arguments that `.mvn/maven.config` or MAVEN_ARGS adds to every command line. */
export interface ConfiguredArguments {
  readonly source: string;
  readonly flags: MavenFlags;
  /** The arguments that are not options. */
  readonly words: readonly string[];
  /** The first option that Maven does not have. */
  readonly unknown?: string;
  /** All the arguments, with each option as bygg's own command line spells it. */
  readonly spelled?: readonly string[];
}

/** Reads `.mvn/maven.config` in `top`, and MAVEN_ARGS. */
export function configuredArguments(
  reader: InputRecorder,
  top: string,
): Record<"file" | "variable", ConfiguredArguments> {
  const file = join(top, ".mvn/maven.config");
  const text = decodeText(reader.content(file) ?? Buffer.alloc(0));
  const lines = text
    .replace(/\$\{(session\.(root|top)Directory|maven\.multiModuleProjectDirectory)\}/g, () => top)
    .split(/\r\n?|\n/)
    .map((line) => line.trim())
    .filter((line) => line !== "" && !line.startsWith("#"));
  return {
    file: parseArguments(lines.flatMap(argumentsIn), displayPath(file)),
    variable: parseArguments(reader.env.MAVEN_ARGS?.match(/\S+/g) ?? [], "MAVEN_ARGS"),
  };
}

/** The command line's flags over those of MAVEN_ARGS, over those of `.mvn/maven.config` in `top`. */
export function withConfiguredFlags(reader: InputRecorder, given: MavenFlags, top: string): MavenFlags {
  const { file, variable } = configuredArguments(reader, top);
  const all = [file.flags, variable.flags, given];
  return {
    ...(Object.assign({}, ...all) as MavenFlags),
    define: all.flatMap(({ define = [] }) => define),
    activateProfiles: all.flatMap(({ activateProfiles = [] }) => activateProfiles),
    transferProgress: all.every(({ transferProgress = true }) => transferProgress),
    snapshotUpdates: all.every(({ snapshotUpdates = true }) => snapshotUpdates),
  };
}

/** A line is one argument, so a property's value may hold spaces. Any other flag may share its line. */
function argumentsIn(line: string): string[] {
  const whole = line.replace(/^"(.*)"$/, "$1");
  return /^(-D\S|--define=|[^-])/.test(whole) ? [whole] : whole.split(/\s+/);
}

export function parseArguments(args: readonly string[], source: string): ConfiguredArguments {
  if (args.length === 0) return { source, flags: {}, words: [] };
  const command = withForeignFlags(withMavenFlags(new Command()))
    .exitOverride()
    .configureOutput({ outputError: () => {} });
  const known = command.options.flatMap(({ long }) => long ?? []);
  try {
    const spelled = withLongForms(args).map((arg) => spelledOut(arg, known));
    const { operands, unknown } = command.parseOptions(spelled);
    return { source, flags: command.opts(), words: operands, unknown: unknown[0], spelled };
  } catch (error) {
    throw new UsageError(`${source}: ${messageOf(error).replace(/^error: /, "")}`);
  }
}

/** Maven takes a long option with one dash too, and any beginning of it that no other shares. */
function spelledOut(arg: string, known: readonly string[]): string {
  // To Maven, -C means strict checksums. Only on bygg's own command line does it name a folder.
  if (arg === "-C") return "--strict-checksums";
  return arg.replace(/^--?([a-z][a-z-]{2,})(?==|$)/, (typed, name: string) => {
    const [only, other] = known.filter((long) => long.startsWith(`--${name}`));
    return known.includes(`--${name}`) ? `--${name}` : only && !other ? only : typed;
  });
}

/** Relative paths in the flags are resolved against `cwd`. */
export function invocationOf(flags: MavenFlags, cwd: string): Invocation {
  const properties = (flags.define ?? []).map((definition) => {
    const [, name = definition, value = "true"] = /^([^=]+)=(.*)$/s.exec(definition) ?? [];
    return [name.trim(), value] as const;
  });
  const profiles = flags.activateProfiles ?? [];
  const ids = (wanted: boolean): string[] =>
    profiles.filter((id) => /^[!-]/.test(id) !== wanted).map((id) => id.replace(/^[!+-]?\??/, ""));
  return {
    properties: Object.fromEntries(properties),
    profiles: { active: ids(true), inactive: ids(false) },
    offline: flags.offline ?? false,
    update: flags.updateSnapshots ?? false,
    neverUpdate: flags.snapshotUpdates === false,
    checksums: flags.strictChecksums ? "fail" : flags.laxChecksums ? "warn" : undefined,
    settings: flags.settings && resolve(cwd, flags.settings),
    globalSettings: flags.globalSettings && resolve(cwd, flags.globalSettings),
    toolchains: flags.toolchains && resolve(cwd, flags.toolchains),
    globalToolchains: flags.globalToolchains && resolve(cwd, flags.globalToolchains),
  };
}

import { spawnSync } from "node:child_process";
import { homedir } from "node:os";
import type { Command, Option } from "commander";
import { isBuildFile } from "../../buildfile/read/find.ts";
import { openHome } from "../../client/environment.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { withLongForms } from "../../maven/command-line/flags.ts";
import { PHASES } from "../../maven/lifecycle/phases.ts";
import type { ProjectFlags } from "../project-file.ts";

export interface Candidate {
  readonly word: string;
  readonly about?: string;
}

/** Words to offer, or a request that the shell offer paths by itself. */
export type Completions = readonly Candidate[] | "files" | "folders";

/** What the words before the cursor have established. */
interface ParseState {
  readonly command: Command;
  readonly operands: readonly string[];
  readonly values: ReadonlyMap<string, string>;
  /** The flag whose value comes next. */
  readonly pending: Option | undefined;
  readonly takesFlags: boolean;
}

/** What the last of these words could become. It all follows from the commands' own definitions. */
export async function completionsFor(program: Command, words: readonly string[]): Promise<Completions> {
  const typed = words.at(-1) ?? "";
  const position = positionAfter(program, withLongForms(words.slice(0, -1)));
  const offer = await choicesAt(position, typed);
  return typeof offer === "string" ? offer : offer.filter(({ word }) => word.startsWith(typed));
}

function positionAfter(program: Command, words: readonly string[]): ParseState {
  let command = program;
  let pending: Option | undefined;
  let takesFlags = true;
  const operands: string[] = [];
  const values = new Map<string, string>();
  for (const word of words) {
    if (pending) {
      values.set(pending.attributeName(), word);
      pending = undefined;
    } else if (takesFlags && word === "--") takesFlags = false;
    else if (takesFlags && word.startsWith("-")) {
      const [, flag = word, value] = /^(--[^=]+)=(.*)$/s.exec(word) ?? /^(-[^-])(.+)$/s.exec(word) ?? [];
      // As in Maven, flags may come before the first phase.
      if (command === program && !optionOf(program, flag)) command = subcommandOf(program, "mvn") ?? program;
      const option = optionOf(command, flag);
      if (option?.required && value === undefined) pending = option;
      else if (option && value !== undefined) values.set(option.attributeName(), value);
    } else {
      const inner = subcommandOf(command, word);
      if (!inner) operands.push(word);
      command = inner ?? (command === program ? subcommandOf(program, "mvn") : undefined) ?? command;
    }
  }
  return { command, operands, values, pending, takesFlags };
}

async function choicesAt(
  { command, operands, values, pending, takesFlags }: ParseState,
  typed: string,
): Promise<Completions> {
  const pathOf = (name: string): string | undefined => values.get(name)?.replace(/^~(?=\/|$)/, homedir);
  const place = { directory: pathOf("directory") ?? ".", file: pathOf("file") };
  if (pending) return valuesOf(pending, place);
  const help = command.createHelp();
  if (takesFlags && typed.startsWith("-")) {
    const [, flag] = /^(--[^=]+)=/.exec(typed) ?? [];
    const option = flag === undefined ? undefined : optionOf(command, flag);
    if (option) {
      const offer = valuesOf(option, place);
      return typeof offer === "string" ? offer : offer.map(({ word }) => ({ word: `${flag}=${word}` }));
    }
    return [...help.visibleOptions(command), ...help.visibleGlobalOptions(command)].flatMap(flagsOf);
  }
  if (command.commands.length > 0)
    return help.visibleCommands(command).map((inner) => ({ word: inner.name(), about: inner.description() }));

  const last = command.registeredArguments.at(-1);
  const argument = command.registeredArguments[operands.length] ?? (last?.variadic ? last : undefined);
  let names: readonly string[] = argument?.argChoices ?? [];
  if (argument?.name() === "PHASE") names = ["clean", ...PHASES];
  // One target is a step of the last build. Several are what to build, which for Maven means phases.
  if (argument?.name() === "TARGET") names = await targetsAt(place, argument.variadic ? "phases" : "steps");
  return names.filter((word) => !operands.includes(word)).map((word) => ({ word }));
}

function valuesOf({ argChoices, flags }: Option, place: ProjectFlags): Completions {
  if (/<(FILE|POM)>/.test(flags)) return "files";
  if (/<(DIR|PATH|MODULES)>/.test(flags)) return "folders";
  return (argChoices ?? (flags.includes("<REF>") ? revisionsAt(place) : [])).map((word) => ({ word }));
}

/**
 * Planning a Maven project could take minutes, so the steps offered for one are those that have run in this checkout.
 */
async function targetsAt(place: ProjectFlags, inMaven: "phases" | "steps"): Promise<readonly string[]> {
  const { checkoutOf, projectFileOf } = await import("../project-file.ts");
  const file = projectFileOf(UNRECORDED, place);
  if (!isBuildFile(file) && inMaven === "phases") return ["clean", ...PHASES];
  const checkout = checkoutOf(UNRECORDED, openHome(), file);
  if (!isBuildFile(file)) return [...checkout.read("costs").keys()];
  const { readTargetNames } = await import("../../buildfile/plan.ts");
  return readTargetNames(UNRECORDED, file, { hasher: checkout.hasher, stateDir: checkout.dir });
}

function revisionsAt({ directory }: ProjectFlags): string[] {
  const question = "for-each-ref --format=%(refname:short) refs/heads refs/remotes refs/tags".split(" ");
  const { status, stdout } = spawnSync("git", question, { cwd: directory, encoding: "utf8" });
  return status === 0 ? ["HEAD", ...stdout.split("\n").filter(Boolean)] : [];
}

/** Maven's flags of several letters are given at the start of a description. */
function flagsOf({ long, short, description }: Option): Candidate[] {
  const [, maven, about = description] = /^\((-[a-z]+)\) (.*)$/s.exec(description) ?? [];
  return [long, short, maven].flatMap((word) => (word === undefined ? [] : { word, about }));
}

function subcommandOf(command: Command, name: string): Command | undefined {
  return command.commands.find((inner) => inner.name() === name);
}

function optionOf(command: Command, flag: string): Option | undefined {
  const own = command.options.find(({ long, short }) => flag === long || flag === short);
  return own ?? (command.parent ? optionOf(command.parent, flag) : undefined);
}

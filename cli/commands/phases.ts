import { isBuildFile } from "../../buildfile/read/find.ts";
import { UsageError } from "../../core/errors.ts";
import { suggest } from "../../core/suggest.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { isDirectGoal, isMavenWord } from "../../maven/command-line/words.ts";
import { PHASES } from "../../maven/lifecycle/phases.ts";
import type { BuildOptions } from "../options.ts";
import { projectFileOf } from "../project-file.ts";

/** Runs a command line of Maven's phases and goals. `commands` are bygg's own, to suggest for an unknown word. */
export async function runPhases(
  words: readonly string[],
  options: BuildOptions,
  commands: readonly string[],
): Promise<number> {
  const cleaning = { ...options, sparesForeign: true };
  // With a build file, what follows `clean build` are its targets.
  if (words[0] === "clean" && words[1] === "build" && isBuildFile(projectFileOf(UNRECORDED, options)))
    return (await import("./build.ts")).build(words.slice(2), { ...cleaning, clean: true });
  const own = words.every(isMavenWord)
    ? []
    : await (await import("../maven/own-phases.ts")).ownPhases(options);
  const unknown = words.find((word) => !isMavenWord(word) && !own.includes(word));
  if (unknown !== undefined) {
    const advice = commands.includes(unknown)
      ? "; put the command first, before its flags"
      : suggest(unknown, [...commands, ...PHASES, ...own]) || "; see bygg --help";
    throw new UsageError(`unknown command or phase ${JSON.stringify(unknown)}${advice}`);
  }
  if (words.some(isDirectGoal) && (options.watch || options.affected !== undefined))
    throw new UsageError(
      "a direct goal runs in real Maven on this machine; leave out --watch and --affected",
    );
  const first = words.findIndex(isDirectGoal);
  const [phases, directGoals] = [words.slice(0, first), words.slice(first)];
  // With -fn Maven runs the goals after a failure too.
  const buildsFirst =
    phases.some((phase) => PHASES.includes(phase)) &&
    directGoals.every(isDirectGoal) &&
    !options.failNever &&
    !options.detach;
  if (first >= 0 && !(buildsFirst && !isBuildFile(projectFileOf(UNRECORDED, options))))
    return (await import("./direct.ts")).runInMaven(words, options);
  const { build } = await import("./build.ts");
  if (first >= 0) return build(phases, { ...options, directGoals });
  // With a build file, cleaning is no step, but comes before all steps.
  const rest = words.filter((word) => word !== "clean");
  if (rest.length === words.length || !isBuildFile(projectFileOf(UNRECORDED, options)))
    return build(words, options);
  return rest.length > 0
    ? build(rest, { ...cleaning, clean: true })
    : build(["clean"], { ...cleaning, mayOnlyClean: true });
}

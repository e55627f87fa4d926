import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { FarmError, UsageError } from "../../core/errors.ts";
import { displayPath } from "../../files/display-path.ts";
import { ifPresent, isAlive, writeAtomically } from "../../files/system.ts";
import type { PomCommand } from "../command-line/context.ts";
import { withReactor } from "../command-line/reactor.ts";
import { isDirectGoal } from "../command-line/words.ts";
import { NewerModelError } from "../errors.ts";
import { asMavenPhases } from "../lifecycle/own-phases.ts";
import { plainEquivalents, type PlainPom } from "../plain/equivalent.ts";
import { inPlace, withPlainPaths } from "../plain/paths.ts";
import type { Module } from "../project/reactor.ts";
import { configFolderOf } from "../project/top.ts";
import { isShorthand } from "../shorthand/read.ts";
import { writeXml } from "../xml/write.ts";

/* Real Maven cannot read shorthand, so it gets plain copies of the POMs, which last for one run. */

const TEMPORARY_POM = /^\.bygg-(\d+)-.*\.xml(\.\w+)?$/;
/** Goals whose work is to change a POM, or to commit one. */
const EDITS_POMS =
  /(^|:)((maven-)?release(-plugin)?(:.*)?:(prepare|branch|update-versions|rollback)|versions(-maven-plugin)?(:.*)?:(set|use-|update-|lock-|unlock-|resolve-|force-)|(sortpom|tidy)(-maven-plugin)?(:.*)?:(sort|pom)$)/;

/** The plain POMs of a project's modules. Undefined if Maven is to have the project as it is. */
export async function equivalentsFor(
  command: PomCommand,
  words: readonly string[] = [],
): Promise<readonly PlainPom[] | undefined> {
  try {
    const all = { ...command, projects: undefined, staysOwn: true };
    const plains = await withReactor(all, ({ reactor, session }) =>
      plainEquivalents(reactor, session, [...words, ...wordsForMaven(words, reactor)]),
    );
    const files = withPlainPaths(command.host.reader, plains, inPlace);
    return files.every(({ isSource }) => isSource) ? undefined : plains;
  } catch (error) {
    // Maven may accept a plain POM that bygg refuses, and some goals are there to repair one.
    if (
      isShorthand(command.host.reader, command.pom) ||
      !(error instanceof UsageError || error instanceof FarmError)
    )
      throw error;
    const [cause] = error.message.split("\n");
    // An extension may supply what the POMs lack, such as their version.
    const { reader } = command.host;
    const isExtended = reader.file(join(configFolderOf(reader, dirname(command.pom)), ".mvn/extensions.xml"));
    if (!command.quiet && !isExtended && !(error instanceof NewerModelError))
      command.host.note(`Maven gets the POMs as they are, since bygg cannot use them: ${cause}`);
    return undefined;
  }
}

/** A command line's words, with a phase of Maven's for each of a template's. The plain POMs make up the difference. */
export function wordsForMaven(words: readonly string[], reactor: readonly Module[]): string[] {
  const models = reactor.map(({ model }) => model);
  return words.flatMap((word) => (isDirectGoal(word) ? word : asMavenPhases([word], models)));
}

/** What Maven is to be started with. `file` is the top one of the plain copies, if Maven needs any. */
export async function prepareForMaven(
  command: PomCommand,
  given: readonly string[],
): Promise<{ file: string | undefined; words: string[] }> {
  const plains = await equivalentsFor(command, given);
  const words = wordsForMaven(given, plains?.map(({ module }) => module) ?? []);
  return { file: plains && writeTemporaryPoms(command, plains, words), words };
}

/** Writes the plain copies under hidden names, until this process ends. */
function writeTemporaryPoms(
  command: PomCommand,
  plains: readonly PlainPom[],
  goals: readonly string[],
): string | undefined {
  const editor = goals.find((goal) => EDITS_POMS.test(goal));
  if (editor !== undefined) {
    const short = plains
      .flatMap(({ module }) => module.hierarchy.flatMap(({ pom }) => pom.file ?? []))
      .find((file) => isShorthand(command.host.reader, file));
    if (short === undefined) return undefined;
    throw new UsageError(
      `${editor} edits POMs, and Maven cannot edit ${displayPath(short)}, which is in shorthand; make the change by hand`,
    );
  }

  if (goals.includes("deploy"))
    throw new UsageError(
      "beside a direct goal, deploy would run in Maven and publish no consumer POM; run bygg deploy by itself",
    );

  const naming = (source: string): string =>
    join(dirname(source), `.bygg-${process.pid}-${basename(inPlace(source))}`);
  const copies = withPlainPaths(command.host.reader, plains, naming).map(({ module, path, root }) => ({
    source: module.file,
    path,
    text: writeXml(root),
  }));
  process.on("exit", () => {
    for (const { source, path, text } of copies) {
      const left = ifPresent(() => fs.readFileSync(path, "utf8")) ?? text;
      if (left !== text)
        command.host.note(`Maven changed its copy of ${displayPath(source)}; that change is not kept`);
    }
    for (const { path } of copies) removeTemporaryPoms(dirname(path));
  });
  for (const { path, text } of copies) writeAtomically(path, text);
  return naming(command.pom);
}

/** Deletes this process's copies, the backups that plugins made of them, and those that killed processes left. */
function removeTemporaryPoms(dir: string): void {
  for (const name of ifPresent(() => fs.readdirSync(dir)) ?? []) {
    const pid = Number(TEMPORARY_POM.exec(name)?.[1]);
    if (pid === process.pid || (pid > 0 && !isAlive(pid))) fs.rmSync(join(dir, name), { force: true });
  }
}

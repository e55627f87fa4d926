import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { FarmError, unlessThrown, UsageError } from "../../core/errors.ts";
import { writeXml } from "../../maven/xml/write.ts";
import { shown } from "../../files/shown.ts";
import { ifPresent, isAlive, writeAtomically } from "../../files/system.ts";
import { isBuildFile } from "../../buildfile/read/find.ts";
import { type Plain, plainEquivalents } from "../../maven/plain/equivalent.ts";
import { inPlace, place } from "../../maven/plain/placing.ts";
import { isJsonPom, parseBuildPom } from "../../maven/shorthand/read.ts";
import { projectFileOf } from "../../client/project-file.ts";
import type { MavenFlags } from "../maven/flags.ts";
import { withProject } from "../maven/project.ts";
import type { ClientOptions } from "../options.ts";
import { note } from "../terminal/notes.ts";

/* Plain POMs that last for one run of real Maven. */

const LENT = /^\.bygg-(\d+)-.*\.xml(\.\w+)?$/;
/** Goals whose work is to change a POM, or to commit one. */
const EDITS_POMS =
  /(^|:)((maven-)?release(-plugin)?(:.*)?:(prepare|branch|update-versions|rollback)|versions(-maven-plugin)?(:.*)?:(set|use-|update-|lock-|unlock-|resolve-|force-)|(sortpom|tidy)(-maven-plugin)?(:.*)?:(sort|pom)$)/;

export interface Equivalents {
  readonly top: string;
  readonly plains: readonly Plain[];
}

/** Undefined if Maven is to have the project as it is. */
export async function equivalentsFor(options: ClientOptions & MavenFlags): Promise<Equivalents | undefined> {
  const top = unlessThrown(UsageError, () => projectFileOf(options));
  if (top === undefined || isBuildFile(top)) return undefined;
  try {
    const plains = await withProject(
      { ...options, projects: undefined },
      "obey",
      ({ reactor = [], session }) => plainEquivalents(reactor, session),
    );
    return place(plains, inPlace).every(({ isSource }) => isSource) ? undefined : { top, plains };
  } catch (error) {
    // Maven may know better about a POM of its own kind, and some goals are there to repair one.
    if (isShorthand(top) || !(error instanceof UsageError || error instanceof FarmError)) throw error;
    const [cause] = error.message.split("\n");
    if (!options.quiet) note(`Maven gets the POMs as they are, since bygg cannot use them: ${cause}`);
    return undefined;
  }
}

/** Writes them under hidden names until this process ends, and returns the top one if Maven needs any. */
export async function lendPlainPoms(
  goals: readonly string[],
  options: ClientOptions & MavenFlags,
): Promise<string | undefined> {
  const equivalents = await equivalentsFor(options);
  if (!equivalents) return undefined;
  const { top, plains } = equivalents;
  const editor = goals.find((goal) => EDITS_POMS.test(goal));
  if (editor !== undefined) {
    const short = plains
      .flatMap(({ module }) => module.lineage.flatMap(({ pom }) => pom.file ?? []))
      .find(isShorthand);
    if (short === undefined) return undefined;
    throw new UsageError(
      `${editor} edits POMs, and Maven cannot edit ${shown(short)}, which is in shorthand; make the change by hand`,
    );
  }

  if (goals.includes("deploy"))
    throw new UsageError(
      "beside a direct goal, deploy would run in Maven and publish no consumer POM; run bygg deploy by itself",
    );

  const naming = (source: string): string =>
    join(dirname(source), `.bygg-${process.pid}-${basename(inPlace(source))}`);
  const lent = place(plains, naming).map(({ module, path, root }) => ({
    source: module.file,
    path,
    text: writeXml(root),
  }));
  process.on("exit", () => {
    for (const { source, path, text } of lent) {
      const left = ifPresent(() => fs.readFileSync(path, "utf8")) ?? text;
      if (left !== text) note(`Maven changed its copy of ${shown(source)}; that change is not kept`);
    }
    for (const { path } of lent) sweep(dirname(path));
  });
  for (const { path, text } of lent) writeAtomically(path, text);
  return naming(top);
}

/** Also takes a plugin's backups of them, and what a run that was killed has left. */
function sweep(dir: string): void {
  for (const name of ifPresent(() => fs.readdirSync(dir)) ?? []) {
    const pid = Number(LENT.exec(name)?.[1]);
    if (pid === process.pid || (pid > 0 && !isAlive(pid))) fs.rmSync(join(dir, name), { force: true });
  }
}

function isShorthand(file: string): boolean {
  return (
    isJsonPom(file) ||
    unlessThrown(UsageError, () => parseBuildPom(fs.readFileSync(file), file, "project").isExtended) === true
  );
}

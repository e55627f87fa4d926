import { realpathSync } from "node:fs";
import { dirname } from "node:path";
import type { BuildStatus } from "../../core/builds.ts";
import { type UnsupportedError, UsageError } from "../../core/errors.ts";
import { isWithin } from "../../core/paths.ts";
import type { TestCounts } from "../../core/report.ts";
import { leaveMark } from "../../files/system.ts";
import { isBuildFile } from "../../buildfile/read/find.ts";
import { topFolderOf } from "../../maven/project/top.ts";
import { checkoutOf, projectFileOf } from "../../client/project-file.ts";
import { openHome } from "../environment.ts";
import { EXIT } from "../exit.ts";
import { argumentsFor, findProjectsMaven } from "../maven/real.ts";
import type { BuildOptions } from "../options.ts";
import { equivalentsFor, lendPlainPoms } from "../pom/lent.ts";
import { wasInterrupted } from "../signals.ts";
import { note } from "../terminal/notes.ts";
import { stdout } from "../terminal/output.ts";
import type { Reporter } from "../terminal/reporter.ts";
import { hintToWatcher } from "../watch/channel.ts";
import { moduleFolders } from "./folders.ts";
import { countTestsSince } from "./reports.ts";
import { reasonToFallBack } from "./setting.ts";
import { type MavenExit, spawnMaven } from "./spawn.ts";

/** Runs the user's whole command in real Maven, in place of a build that bygg cannot honour. Returns the exit status. */
export async function fallBack(
  cause: UnsupportedError,
  phases: readonly string[],
  options: BuildOptions,
  reporter: Reporter,
): Promise<number> {
  try {
    const pom = projectFileOf(options);
    // Maven has no POM to build such a project from.
    if (isBuildFile(pom)) return reporter.end("failed", cause);
    const reason = reasonToFallBack(cause);
    const words = [...(options.clean ? ["clean"] : []), ...(phases.length > 0 ? phases : ["package"])];
    const objection = await objectionTo(words, options);
    if (objection) throw new UsageError(`${reason}, so this build needs real Maven, ${objection}`);
    if (wasInterrupted()) return reporter.end("cancelled");

    reporter.stopProgress();
    const whole = options.affected === undefined ? "" : ", whatever is affected";
    note(`real Maven runs this build${whole}: ${reason}`);
    leaveMark(checkoutOf(openHome(), pom).idleMark);
    const { exit, tests } = await buildInMaven(pom, words, options);
    const { status, code } = outcomeOf(exit, tests, options);
    const document = {
      id: reporter.id,
      status,
      targets: [],
      tests: { ...tests, cached: 0 },
      fallback: reason,
    };
    if (options.json) stdout.write(`${JSON.stringify(document)}\n`);
    return code;
  } catch (error) {
    return reporter.end("failed", error);
  }
}

/** Why Maven cannot stand in for this command. It ends a sentence. */
async function objectionTo(words: readonly string[], options: BuildOptions): Promise<string | undefined> {
  if (options.detach) return "which runs only on this machine; leave out --detach";
  if (options.checkDeterminism) return "which has no steps to run twice; leave out --check-determinism";
  if (!words.includes("deploy")) return undefined;
  if (options.affected !== undefined)
    return "which would deploy every module; use -pl in place of --affected";
  const hasShorthand = await equivalentsFor({ ...options, quiet: true });
  return hasShorthand && "which would deploy no consumer POM; deploy from the plain POMs of bygg pom --write";
}

async function buildInMaven(
  pom: string,
  words: readonly string[],
  options: BuildOptions,
): Promise<{ exit: MavenExit; tests: TestCounts }> {
  // What bygg notices about the POMs, Maven will say in its own way.
  const quiet = { ...options, quiet: true };
  const cwd = realpathSync.native(options.directory);
  const top = topFolderOf(dirname(pom));
  const modules = await moduleFolders(quiet);
  const builds = modules.filter(({ own, build }) => !isWithin(own, build)).map(({ build }) => build);
  hintToWatcher({ root: top, buildFolders: builds });

  // Unlike bygg, Maven does not look for a POM in the folders above.
  const named = options.file ?? (dirname(pom) === cwd ? undefined : pom);
  const file = (await lendPlainPoms(words, quiet)) ?? named;
  const { mvn, settings } = await findProjectsMaven(options, pom);
  const args = [...settings, ...argumentsFor({ ...options, file }), ...words];
  const started = Date.now();
  const exit = await spawnMaven(mvn, args, { cwd, output: options.json ? "stderr" : "stdout" });
  const outside = modules.flatMap(({ own, build }) => [own, build]).filter((dir) => !isWithin(dir, top));
  return { exit, tests: countTestsSince(started, [top, ...outside]) };
}

function outcomeOf(
  { status, stoppedBy }: MavenExit,
  tests: TestCounts,
  { failNever }: BuildOptions,
): { status: BuildStatus; code: number } {
  if (status === 0) return { status: failNever && tests.failed > 0 ? "failed" : "ok", code: EXIT.ok };
  if (stoppedBy ?? status === EXIT.interrupted) return { status: "cancelled", code: EXIT.interrupted };
  return { status: "failed", code: tests.failed > 0 ? EXIT.tests : EXIT.failed };
}

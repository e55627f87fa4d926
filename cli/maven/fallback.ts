import { isBuildFile } from "../../buildfile/read/find.ts";
import type { BuildResult } from "../../client/events.ts";
import type { BuildStatus } from "../../core/builds.ts";
import { type UnsupportedError, UsageError } from "../../core/errors.ts";
import type { TestCounts } from "../../core/report.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { createMarkerFile } from "../../files/system.ts";
import { phasesToBuild } from "../../maven/command-line/words.ts";
import { objectionToFallback, prepareFallback, reasonToFallBack } from "../../maven/fallback/prepare.ts";
import { countTestsSince } from "../../maven/fallback/test-counts.ts";
import { EXIT } from "../exit.ts";
import type { BuildOptions } from "../options.ts";
import { locateProject } from "../project-file.ts";
import { note, printJson } from "../terminal/output.ts";
import type { BuildReporter } from "../terminal/reporter.ts";
import { hintToWatcher } from "../watch/channel.ts";
import { MAVEN_HOST } from "./host.ts";
import { type MavenExit, spawnMaven } from "./spawn.ts";

/** Runs the user's whole command in real Maven, in place of a build that bygg cannot honour. Returns the exit status. */
export async function fallBack(
  refused: BuildResult & { readonly error: UnsupportedError },
  phases: readonly string[],
  options: BuildOptions,
  reporter: BuildReporter,
  signal: AbortSignal,
): Promise<number> {
  try {
    const { file: pom, checkout } = locateProject(UNRECORDED, options);
    // Maven has no POM to build such a project from.
    if (isBuildFile(pom)) return reporter.end(refused);
    const reason = reasonToFallBack(refused.error);
    const words = [...phasesToBuild(phases, options), ...(options.directGoals ?? [])];
    const command = { ...options, pom, host: MAVEN_HOST };
    const objection = await objectionToFallback(command, words);
    if (objection) throw new UsageError(`${reason}, so this build needs real Maven, ${objection}`);
    if (signal.aborted) return reporter.end({ ...refused, status: "cancelled", error: undefined });

    reporter.stopProgress();
    const whole = options.affected === undefined ? "" : ", whatever is affected";
    note(`real Maven runs this build${whole}: ${reason}`);
    createMarkerFile(checkout.idleMark);
    const { argv, cwd, folders, skipsLinkage } = await prepareFallback(command, words, hintToWatcher);
    if (skipsLinkage) note("real Maven does not check linkage, so bygg.linkage has no effect on this build");
    const started = Date.now();
    const exit = await spawnMaven(argv, { cwd, output: options.json ? "stderr" : "stdout" });
    const tests = countTestsSince(started, folders);
    const { status, code } = outcomeOf(exit, tests, options);
    if (options.json)
      printJson({ id: refused.id, status, targets: [], tests: { ...tests, cached: 0 }, fallback: reason });
    return options.asMaven ? exit.status : code;
  } catch (error) {
    return reporter.end({ ...refused, error });
  }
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

import * as fs from "node:fs";
import { homedir } from "node:os";
import type { BuildResult } from "../../client/events.ts";
import type { TargetFinished } from "../../core/builds.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { readState } from "../../files/system.ts";
import { prepareFallback } from "../../maven/fallback/prepare.ts";
import type { HandoverOptions } from "../../maven/rules/handover/options.ts";
import { handoverFileIn } from "../../maven/rules/handover/place.ts";
import { EXIT } from "../exit.ts";
import type { BuildOptions } from "../options.ts";
import { locateProject } from "../project-file.ts";
import { MAVEN_HOST } from "./host.ts";
import { spawnMaven } from "./spawn.ts";

/** Has real Maven do what a successful build has left to it. The result gains a step for that. */
export async function finishInMaven(built: BuildResult, options: BuildOptions): Promise<BuildResult> {
  const { file: pom, checkout } = locateProject(UNRECORDED, options);
  const file = handoverFileIn(checkout.dir);
  const left = readState<HandoverOptions>(file);
  if (!left) return built;
  try {
    const words = [...left.phases, ...(options.directGoals ?? [])];
    const { argv, cwd } = await prepareFallback(
      { ...options, pom, host: MAVEN_HOST, resumes: true },
      words,
      () => {},
    );
    // Maven must find the settings and the local repository that the phases had, and Java does not go by HOME.
    const home = /^[\w/.@-]+$/.test(homedir()) ? `-Duser.home=${homedir()} ` : "";
    const env = { BYGG_RESUME_FROM: file, MAVEN_OPTS: home + (process.env.MAVEN_OPTS ?? "") };
    const started = Date.now();
    const output = options.json ? "stderr" : "stdout";
    const { status: code, stoppedBy } = await spawnMaven(argv, {
      cwd,
      output,
      env,
    });
    if (code !== 0 && (stoppedBy ?? code === EXIT.interrupted)) return { ...built, status: "cancelled" };
    const step: TargetFinished = {
      ...{ type: "finished", target: words.join(" "), worker: "here", ms: Date.now() - started },
      ...(code === 0 ? { status: "ran" } : { status: "failed", failure: { kind: "exit", code } }),
    };
    return { ...built, status: code === 0 ? "ok" : "failed", steps: [...built.steps, step] };
  } catch (error) {
    return { ...built, status: "failed", error };
  } finally {
    fs.rmSync(file, { force: true });
  }
}

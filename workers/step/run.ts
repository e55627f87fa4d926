import * as fs from "node:fs";
import { delimiter, join } from "node:path";
import { type Failure, StepError } from "../../core/failure.ts";
import { FIRST_MAVEN_TOOL, type Job } from "../../maven/job/job.ts";
import type { Command } from "../../core/reapi/action.ts";
import * as layout from "../../core/step.ts";
import type { Jdk } from "../jvm/jdk.ts";
import type { JvmPool } from "../jvm/pool.ts";
import type { MavenAccess } from "../../maven/step/rule.ts";
import type { Log } from "./log.ts";
import type { Exit, Processes } from "./process.ts";
import { writeShims } from "./shims.ts";
import { runInTime } from "./timeout.ts";

/** Where a step runs. All paths are absolute. */
export interface Site {
  readonly root: string;
  readonly cwd: string;
  /** Holds the manifest, the values and so on. */
  readonly stepDir: string;
  /** The root as a sandbox shows it, if that is elsewhere. */
  readonly seenAt?: string;
  /** Whether the root is deleted when the step is over. */
  readonly temporary: boolean;
}

export interface StepRun {
  readonly site: Site;
  readonly runner: string;
  readonly command: Command;
  readonly timeoutMs: number;
  readonly jdk?: Jdk;
  /** Named tools that the command's PATH would not find, with where they are. */
  readonly tools?: ReadonlyMap<string, string>;
  readonly mayLinger?: boolean;
  /** For a step of a Maven build. */
  readonly maven?: MavenAccess;
  readonly log: Log;
  readonly signal: AbortSignal;
}

export interface Runners {
  readonly processes: Processes;
  readonly jvms?: JvmPool;
}

/** Resolves with why the step failed, if it did. */
export function runStep(step: StepRun, runners: Runners): Promise<Failure | undefined> {
  return runInTime(step.timeoutMs, step.signal, (signal) => start(step, runners, signal));
}

async function start(step: StepRun, { processes, jvms }: Runners, signal: AbortSignal): Promise<Exit> {
  const { site, command, jdk } = step;
  const [first = "", ...rest] = command.arguments;
  const log = step.log.append;

  if (step.runner === "jvm") {
    if (!jdk || !jvms) throw new StepError("a JVM tool runs only on a worker that has a JDK");
    const read = (name: string): unknown => JSON.parse(fs.readFileSync(join(site.stepDir, name), "utf8"));
    const { options } = read(layout.OPTIONS_FILE) as { options: layout.Json };
    const manifest = read(layout.MANIFEST_FILE) as layout.Manifest;
    if (step.maven) {
      const { stepDir, root } = site;
      const given = {
        ...step.maven,
        job: options as unknown as Job,
        root,
        stepDir,
        tools: step.tools,
        jdk,
        jvms,
        log,
        clearLog: step.log.clear,
        signal,
      };
      if (first === FIRST_MAVEN_TOOL)
        return {
          code: await (
            await import("../../maven/step/release-0.1.0.ts")
          ).runOldStep(given, manifest, command.environment),
        };
      const { reads } = step.maven;
      if (!reads)
        throw new StepError("a Maven step must be in a sequence; use the same version of bygg as the farm");
      return { code: await (await import("../../maven/step/step.ts")).runMavenStep({ ...given, reads }) };
    }
    return {
      code: await jvms.run({
        jdk,
        tool: first,
        options,
        manifest,
        root: site.root,
        cwd: site.cwd,
        log,
        signal,
      }),
    };
  }
  const argv =
    step.runner === "module"
      ? [process.execPath, "--enable-source-maps", join(site.stepDir, first), ...rest]
      : command.arguments;
  const { mayLinger } = step;
  const env = environmentOf(step);
  return processes.run({ argv, cwd: site.cwd, env, mayLinger, log, signal });
}

/** These paths differ from run to run, so they are added here and not in the action. */
function environmentOf({ site, command, jdk, tools }: StepRun): NodeJS.ProcessEnv {
  const path = [
    tools?.size ? writeShims(join(site.stepDir, "bin"), tools) : undefined,
    jdk && join(jdk.home, "bin"),
    command.environment.PATH,
  ];
  return {
    ...(jdk && { JAVA_HOME: jdk.home }),
    ...command.environment,
    PATH: path.filter((entry) => entry !== undefined).join(delimiter),
    BYGG_INPUTS: join(site.stepDir, layout.MANIFEST_FILE),
    BYGG_VALUES: join(site.stepDir, layout.VALUES_FILE),
    BYGG_ATTACH: join(site.stepDir, layout.ATTACH_FILE),
    BYGG_TARGETS: join(site.stepDir, layout.TARGETS_FILE),
  };
}

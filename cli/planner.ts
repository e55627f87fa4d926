import { realpathSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { isBuildFile } from "../buildfile/read/find.ts";
import type { BuildFileRequest } from "../buildfile/request.ts";
import { plannerStateOf } from "../client/checkout.ts";
import { prepareOutputs } from "../client/deliver/clean.ts";
import type { LocatedProject, PlannedBuild, Planner } from "../client/request.ts";
import { UsageError } from "../core/errors.ts";
import { machineOf } from "../core/platform.ts";
import type { InputRecorder } from "../files/input-recorder.ts";
import type { MavenFlags } from "../maven/command-line/flags.ts";
import { foreignFlagsIn } from "../maven/command-line/foreign-flags.ts";
import { MAVEN_SUPPORT } from "../maven/sequence-support.ts";
import { stepKinds } from "./kinds.ts";
import { MAVEN_HOST, mavenHost } from "./maven/host.ts";
import type { BuildOptions } from "./options.ts";
import { locateProject } from "./project-file.ts";
import { leaveShortcut } from "./shortcut.ts";
import { hintToWatcher, watched } from "./watch/channel.ts";

const SHORT_RUN_MS = 2000;

type Exec = BuildOptions["exec"];

interface PlannerOptions extends Pick<BuildFileRequest, "everything" | "onlyLists" | "notify"> {
  /** Is told the flags that are in force, with those that the project's `.mvn/maven.config` adds, and the root. */
  readonly onFlags?: (flags: MavenFlags, root: string) => void;
  /** Is called when Maven's planner starts on a new plan that will have compiles. */
  readonly onCompilesAhead?: () => void;
}

/** The planner for the project that a command line names: Maven's for a POM, and else that of build files. */
export function plannerFor(
  targets: readonly string[],
  options: BuildOptions,
  { onFlags, onCompilesAhead, ...request }: PlannerOptions,
): Planner {
  async function planPom(
    { file, checkout }: LocatedProject,
    exec: Exec,
    reader: InputRecorder,
  ): Promise<PlannedBuild> {
    const { planPomBuild } = await import("../maven/command-line/plan.ts");
    putOffOptimising();
    const command = { ...options, exec, host: mavenHost(reader), pom: file };
    const { flags, notices, ...planned } = await planPomBuild(command, targets, checkout, onCompilesAhead);
    onFlags?.(flags, planned.plan.root);
    return {
      ...planned,
      onUpToDate: (build) => leaveShortcut(reader, { plan: planned.plan, checkout, options, notices }, build),
    };
  }

  async function planConfig({ file, checkout }: LocatedProject, exec: Exec): Promise<PlannedBuild> {
    // A build file is a program that may read anything, so no record of its reads would be complete.
    const command = { ...options, exec, host: MAVEN_HOST };
    let plannedFor: string | undefined;
    refuseMavenOnlyFlags(options);
    const { planBuildFile } = await import("../buildfile/plan.ts");
    const plan = await planBuildFile(command.host.reader, file, {
      ...{ ...request, ...plannerStateOf(checkout), targets },
      mayOnlyClean: options.mayOnlyClean,
      observes: options.affected !== undefined || options.watch,
      onRoot: (root) => hintToWatcher({ root }),
      cwd: realpathSync.native(options.directory),
      async maven(dir) {
        const { mavenContext } = await import("../maven/command-line/context.ts");
        const { mavenEnv, downloads } = await mavenContext(command, dir);
        plannedFor = machineOf(mavenEnv.machine.properties);
        return { mavenEnv, endDownloads: () => downloads.finish() };
      },
    });
    prepareOutputs(plan);
    onFlags?.(options, plan.root);
    const onlyCleans = options.mayOnlyClean && plan.requested.length === 0;
    return { plan: { ...plan, plannedFor }, overrides: onlyCleans ? { clean: true } : undefined };
  }

  return {
    support: MAVEN_SUPPORT,
    kinds: stepKinds(),
    locate: (reader) => locateProject(reader, options),
    async plan(project, reader, isForThisMachine) {
      const exec = isForThisMachine ? "local" : options.exec;
      const planned = await (isBuildFile(project.file) ? planConfig : planPom)(project, exec, reader);
      return options.watch ? { ...planned, plan: await watched(planned.plan) } : planned;
    },
  };
}

function refuseMavenOnlyFlags(options: BuildOptions): void {
  if (options.projects)
    throw new UsageError(
      "-pl chooses Maven modules; with a build file, name targets, as in: bygg build NAME:test",
    );
  const foreign = foreignFlagsIn(options).find(({ isHarmless }) => !isHarmless);
  if (foreign)
    throw new UsageError(`${foreign.long} is an option of real Maven, which cannot run a build file`);
}

/**
 * Turns V8's optimising compiler off for the first seconds. Planning runs much code only a few times, so optimising it
 * takes more time from the planner, and from the steps that run beside it, than it saves.
 */
function putOffOptimising(): void {
  setFlagsFromString("--no-opt");
  const restore = (): void => setFlagsFromString("--opt");
  setTimeout(restore, SHORT_RUN_MS).unref();
  // Bytecode that is saved at the end is good only for the flags of that moment.
  process.prependOnceListener("exit", restore);
}

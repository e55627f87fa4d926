import * as fs from "node:fs";
import { join, relative } from "node:path";
import { LRUCache } from "lru-cache";
import { StepError } from "../../core/failure.ts";
import type { Delegation } from "../rules/delegate/options.ts";
import { VALUE } from "../job/values.ts";
import { LOCAL_REPOSITORY, VIRTUAL } from "../job/virtual.ts";
import { FILES_DIR } from "../../core/offer/offer.ts";
import { below, isWithin } from "../../core/paths.ts";
import { PROJECT_DIR } from "../../core/step.ts";
import { findMounter } from "../../workers/observe/helpers.ts";
import { TEMPORARY_DIR, Workspace } from "../../workers/observe/workspace.ts";
import { Yard } from "../../workers/step/yard.ts";
import { findHolders } from "./holders.ts";
import { inspect, leaveLayer, writeValues } from "./layer.ts";
import { Misfit } from "./misfit.ts";
import { jobTypeOf, jvmOf } from "../rules/registry.ts";
import { inWarmJvm, type Needs, type Observation, withForks } from "./observed.ts";
import type { MavenStep, Runner } from "./run.ts";
import { Staging } from "./staging.ts";
import { foldersIn } from "./surroundings.ts";

/** A step may come upon one file of the local repository after another. */
const MOST_TRIES = 6;
const KILLED_STATUS = 137;
/** Other binaries that name libraries are a tool's own notes, such as those of an incremental compiler. */
const IS_PACKED = /\.(class|[jwe]ar|zip|t?gz)$/;

/** What steps have needed on this machine, so that they need not find out again. */
const remembered = new LRUCache<string, Needs>({ max: 2000 });
/** The goals that have read git's folder in some module of a project, and so will in the next. */
const gitReaders = new LRUCache<string, true>({ max: 2000 });

/** Runs one step of a Maven build, and leaves its layer among the outputs. Resolves with its exit status. */
export async function runMavenStep(step: MavenStep): Promise<number> {
  const { job } = step;
  const type = jobTypeOf(job);
  if (!type)
    throw new StepError(`there is no Maven rule "${job.rule}"; use the same version of bygg as the farm`);
  const [rule, jvm] = [await type.run(), jvmOf(job)];
  try {
    if (!jvm) return await runSelected(step, rule, type.makesArtifact);
    return await runObserved(step, rule, jvm === "warm" ? inWarmJvm : withForks);
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    const choice = error.choice === null ? undefined : (error.choice ?? job.revision);
    step.log(Buffer.from(`${error.message}\n`));
    const yard = new Yard([step.root, step.stepDir]);
    yard.folder(join(step.root, FILES_DIR));
    writeValues(step, yard, {}, { revision: { choice, reason: error.message } });
    return 1;
  }
}

/** For a rule that runs none of the user's code, and so knows what it reads. */
async function runSelected(step: MavenStep, rule: Runner<unknown>, makesArtifact = false): Promise<number> {
  const top = fs.realpathSync.native(step.stepDir);
  const workspace = new Workspace(top, step.rerun ? step.root : join(top, PROJECT_DIR));
  const run = await new Staging(step, workspace, { isWhole: false, makesArtifact }).prepare();
  if (step.reads.lacksAnswer) throw new StepError("it needs a value that only the user's machine has");
  const result = await rule(run);
  if (step.signal.aborted || step.rerun) return result.code;
  leaveLayer(
    run,
    workspace,
    result,
    await inspect(workspace, await workspace.changesAt([""]), run.places, undefined),
  );
  noteHome(step, JSON.stringify(step.job.options).replaceAll(LOCAL_REPOSITORY, "").includes(VIRTUAL.home));
  return result.code;
}

async function runObserved(step: MavenStep, rule: Runner<unknown>, start: typeof inWarmJvm): Promise<number> {
  const key = JSON.stringify([step.host?.machine?.root, step.job.module, step.job.revision]);
  const { goals = step.job.rule } = step.job.options as Partial<Delegation>;
  const inAnyModule = JSON.stringify([step.host?.machine?.root, goals]);
  for (let tries = 1; ; tries++) {
    const needs = {
      links: new Map<string, string>(),
      ...remembered.get(key),
      hasGit: gitReaders.has(inAnyModule),
    };
    const ending = await start(step, rule, needs, (observation) => conclude(step, observation, needs));
    if (typeof ending !== "object") return ending ?? KILLED_STATUS;
    if (tries === MOST_TRIES) throw new Misfit("it keeps asking for more of the local repository", null);
    remembered.set(key, ending);
    if (ending.hasGit) gitReaders.set(inAnyModule, true);
    step.clearLog();
    step.reads.clear();
  }
}

/** Leaves the layer and gives the exit status, unless the step must run again with more of the user's machine. */
async function conclude(
  step: MavenStep,
  { run, workspace, result, interpretation }: Observation,
  needs: Needs,
): Promise<number | Needs> {
  const { job, host, reads } = step;
  if (step.signal.aborted || step.rerun) return result.code;
  // In a sandbox the step is not trusted to tell where it wrote, and the worker writes reports for tests.
  const isTrusted = interpretation !== undefined && !host?.sandbox && job.rule === "delegate";
  const changes = await workspace.changesAt(isTrusted ? [...interpretation.touched, TEMPORARY_DIR] : [""]);
  const left = await inspect(workspace, changes, run.places, host?.machine?.home);
  const isTests = jvmOf(job) === "forks";
  const { repository } = foldersIn(workspace.top);
  const held = await findHolders(isTests || !host ? [] : left.binaries, {
    project: workspace.root,
    repository,
    libraries: step.libraries.dir,
  });
  const packed = [...held.repository, ...held.libraries].find((file) => IS_PACKED.test(file));
  if (packed !== undefined)
    throw new Misfit(
      `a goal puts a path of the local repository in ${relative(workspace.root, packed)}`,
      null,
    );
  const [holder] = needs.mount ? [] : held.project;
  const place =
    holder === undefined
      ? interpretation?.needsRealPlace
      : `puts the project's path in ${relative(workspace.root, holder)}`;
  const lacked = [...(interpretation?.lacked ?? [])].map(
    ([link, file]) => [below(repository, link), file] as const,
  );

  if (host?.machine && (lacked.length > 0 || interpretation?.needsGit))
    return {
      ...needs,
      links: new Map([...needs.links, ...lacked]),
      hasGit: needs.hasGit || interpretation?.needsGit === true,
    };
  if (host?.machine && place !== undefined) {
    const mount = isWithin(workspace.top, host.machine.root) ? undefined : await findMounter(host.path);
    if (!mount)
      throw new Misfit(`a step ${place}, and this machine cannot show it the project at that path`, null);
    return { ...needs, mount };
  }
  if (place !== undefined) reads.addOutside(`own ${place}`, "", false);
  if (interpretation?.asked.lingers && job.rule === "delegate" && (job.options as Delegation).isFollowed)
    throw new Misfit("a goal leaves a server or a program running for those after it");
  noteHome(step, left.namesHome && !isTests && !result.tests);
  leaveLayer(run, workspace, result, {
    ...left,
    folders: [...left.folders, ...(interpretation?.folders ?? [])],
  });
  return result.code;
}

/** On a worker the home folder has a stand-in in what a step writes. The user's own has none. */
function noteHome({ reads, host }: MavenStep, isWritten: boolean): void {
  if (isWritten && host?.machine) reads.value(VALUE.home);
}

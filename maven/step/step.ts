import * as fs from "node:fs";
import { join, relative } from "node:path";
import { LRUCache } from "lru-cache";
import { StepError } from "../../core/failure.ts";
import { FILES_DIR } from "../../core/offer/offer.ts";
import { below, isWithin } from "../../core/paths.ts";
import { PROJECT_DIR } from "../../core/step.ts";
import { KILLED_STATUS } from "../../workers/jvm/pool.ts";
import { findMounter } from "../../workers/observe/host-tools.ts";
import { StepWorkspace, TEMPORARY_DIR } from "../../workers/observe/workspace.ts";
import { PathGuard } from "../../workers/step/path-guard.ts";
import { REPOSITORY_PLACE, VALUE } from "../job/values.ts";
import { LOCAL_REPOSITORY, VIRTUAL } from "../job/virtual.ts";
import { sharePluginDownloads } from "../repository/local-copies.ts";
import type { DelegateOptions } from "../rules/delegate/options.ts";
import { jobTypeOf, jvmOf } from "../rules/registry.ts";
import type { JobRunner, MavenStep } from "./job-context.ts";
import { foldersIn } from "./jvm-settings.ts";
import { makePortable, writeLayer, writeValues } from "./layer.ts";
import { inWarmJvm, type MachineNeeds, type Observation, withForks } from "./observed.ts";
import { PlanMismatch } from "./plan-mismatch.ts";
import { findFilesContaining } from "./search-files.ts";
import { stageJob } from "./staging.ts";

/** An observed step runs again whenever it misses more files of the local repository, up to this many times. */
const MOST_TRIES = 6;
/** Binaries in which a library's path matters. Others are a tool's own notes, such as an incremental compiler's. */
const IS_PACKED = /\.(class|[jwe]ar|zip|t?gz)$/;

/** What each step has needed on this machine, so that its next run has that from the first try. */
const remembered = new LRUCache<string, MachineNeeds>({ max: 2000 });
/** The goals that have read `.git` in one module of a project. They get the real folder in the other modules too. */
const gitReaders = new LRUCache<string, true>({ max: 2000 });

/** Runs one step of a Maven build, and writes its layer to the action's outputs. Resolves with its exit status. */
export async function runMavenStep(step: MavenStep): Promise<number> {
  const { job } = step;
  const type = jobTypeOf(job);
  if (!type)
    throw new StepError(`there is no Maven rule "${job.rule}"; use the same version of bygg as the farm`);
  const [rule, jvm] = [failingOnMisses(await type.run()), jvmOf(job)];
  try {
    if (!jvm) return await runSelected(step, rule, type.makesArtifact);
    return await runObserved(step, rule, jvm === "warm" ? inWarmJvm : withForks);
  } catch (error) {
    if (!(error instanceof PlanMismatch)) throw error;
    const choice = error.choice === null ? undefined : (error.choice ?? job.revision);
    step.log(Buffer.from(`${error.message}\n`));
    const guard = new PathGuard([step.root, step.stepDir]);
    guard.folder(join(step.root, FILES_DIR));
    writeValues(step, guard, {}, { revision: { choice, reason: error.message } });
    return 1;
  }
}

/** A class that an audit finds missed fails the step, even where the POM lets tests fail. */
function failingOnMisses(rule: JobRunner<unknown>): JobRunner<unknown> {
  return async (run) => {
    const result = await rule(run);
    return result.code === 0 && result.classes?.missed?.length ? { ...result, code: 1 } : result;
  };
}

/** Runs a rule that executes none of the user's code. It needs no observer, because it selects what it reads. */
async function runSelected(
  step: MavenStep,
  rule: JobRunner<unknown>,
  makesArtifact = false,
): Promise<number> {
  const top = fs.realpathSync.native(step.stepDir);
  const workspace = new StepWorkspace(top, step.rerun ? step.root : join(top, PROJECT_DIR));
  const run = await stageJob(step, workspace, { isWhole: false, makesArtifact });
  step.reads.requireAnswers();
  const result = await rule(run);
  if (step.signal.aborted || step.rerun) return result.code;
  const written = await makePortable(workspace, await workspace.changesAt([""]), run.places, undefined);
  writeLayer(run, workspace, result, written);
  noteHome(step, JSON.stringify(step.job.options).replaceAll(LOCAL_REPOSITORY, "").includes(VIRTUAL.home));
  return result.code;
}

/** Runs a rule under observation, and again for as long as it turns out to need more of the user's machine. */
async function runObserved(
  step: MavenStep,
  rule: JobRunner<unknown>,
  start: typeof inWarmJvm,
): Promise<number> {
  const key = JSON.stringify([step.host?.machine?.root, step.job.module, step.job.revision]);
  const { goals = step.job.rule } = step.job.options as Partial<DelegateOptions>;
  const inAnyModule = JSON.stringify([step.host?.machine?.root, goals]);
  for (let tries = 1; ; tries++) {
    const needs = {
      links: new Map<string, string>(),
      ...remembered.get(key),
      hasGit: gitReaders.has(inAnyModule),
    };
    const ending = await start(step, rule, needs, (observation) => finishObserved(step, observation, needs));
    if (typeof ending !== "object") return ending ?? KILLED_STATUS;
    if (tries === MOST_TRIES)
      throw new PlanMismatch("it keeps asking for more of the local repository", null);
    remembered.set(key, ending);
    if (ending.hasGit) gitReaders.set(inAnyModule, true);
    step.clearLog();
    step.reads.clear();
  }
}

/** Writes the layer and returns the exit status, or returns what the step needs of the user's machine to run again. */
async function finishObserved(
  step: MavenStep,
  { run, workspace, result, interpretation }: Observation,
  needs: MachineNeeds,
): Promise<number | MachineNeeds> {
  const { job, host, reads } = step;
  if (step.signal.aborted || step.rerun) return result.code;
  // The whole workspace is scanned unless the observer's journal is sure to list every write. A sandboxed step could forge its
  // journal, and the worker's own writes for a native rule, such as test reports, are in none.
  const isTrusted = interpretation !== undefined && !host?.sandbox && job.rule === "delegate";
  const changes = await workspace.changesAt(isTrusted ? [...interpretation.touched, TEMPORARY_DIR] : [""]);
  const written = await makePortable(workspace, changes, run.places, host?.machine?.home);
  const isTests = jvmOf(job) === "forks";
  const { repository } = foldersIn(workspace.top);
  const sought = { project: workspace.root, repository, libraries: step.libraries.dir };
  const containing = await findFilesContaining(isTests || !host ? [] : written.binaries, sought);
  const packed = [...containing.repository, ...containing.libraries].find((file) => IS_PACKED.test(file));
  if (packed !== undefined)
    throw new PlanMismatch(
      `a goal puts a path of the local repository in ${relative(workspace.root, packed)}`,
      null,
    );
  // A step that needs the project's real path runs again with the workspace mounted there.
  const [withPath] = needs.mount ? [] : containing.project;
  const place =
    withPath === undefined
      ? interpretation?.needsRealPlace
      : `puts the project's path in ${relative(workspace.root, withPath)}`;
  const lacked = [...(interpretation?.lacked ?? [])].map(
    ([link, file]) => [below(repository, link), file] as const,
  );

  // With its downloads in place, the step's next try reaches no server, and so can be cached.
  const usersRepository = host?.machine?.places[REPOSITORY_PLACE];
  if (
    usersRepository &&
    interpretation?.reachedServer &&
    result.code === 0 &&
    !isTests &&
    needs.links.size === 0
  )
    lacked.push(...sharePluginDownloads(repository, usersRepository));

  if (host?.machine && (lacked.length > 0 || interpretation?.needsGit))
    return {
      ...needs,
      links: new Map([...needs.links, ...lacked]),
      hasGit: needs.hasGit || interpretation?.needsGit === true,
    };
  if (host?.machine && place !== undefined) {
    const mount = isWithin(workspace.top, host.machine.root) ? undefined : await findMounter(host.path);
    if (!mount)
      throw new PlanMismatch(
        `a step ${place}, and this machine cannot show it the project at that path`,
        null,
      );
    return { ...needs, mount };
  }
  // A shared worker cannot do that. This read makes the client run the step on the user's machine instead.
  if (place !== undefined) reads.addOutside(`own ${place}`, "", false);
  if (
    interpretation?.valueReads.lingers &&
    job.rule === "delegate" &&
    (job.options as DelegateOptions).isFollowed
  )
    throw new PlanMismatch("a goal leaves a server or a program running for those after it");

  noteHome(step, written.namesHome && !isTests && !result.tests);
  writeLayer(run, workspace, result, {
    ...written,
    folders: [...written.folders, ...(interpretation?.folders ?? [])],
  });
  return result.code;
}

/** Records a read of the user's home folder if the step wrote its path. Only a worker's home gets a stand-in. */
function noteHome({ reads, host }: MavenStep, isWritten: boolean): void {
  if (isWritten && host?.machine) reads.value(VALUE.home);
}

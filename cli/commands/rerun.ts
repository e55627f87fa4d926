import * as fs from "node:fs";
import { homedir, hostname, tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { findProjectFile, isBuildFile } from "../../buildfile/read/find.ts";
import { hostEnvironment, openHome } from "../../client/environment.ts";
import type { UserMachine } from "../../core/builds.ts";
import { blobOf } from "../../core/digest.ts";
import { FarmError, messageOf, UsageError } from "../../core/errors.ts";
import { describeFailure } from "../../core/failure.ts";
import { formAction } from "../../core/graph/action.ts";
import { dependenciesOf, describeProgram, programOptionsOf, runsOnJdk } from "../../core/graph/graph.ts";
import { DEFAULT_POOL } from "../../core/platform.ts";
import { PROJECT_DIR } from "../../core/step.ts";
import { UNRECORDED } from "../../files/input-recorder.ts";
import { mavenContext } from "../../maven/command-line/context.ts";
import type { Job } from "../../maven/job/job.ts";
import { REPOSITORY_PLACE } from "../../maven/job/values.ts";
import { valuesFor } from "../../maven/lifecycle/offered-values.ts";
import { configFolderOf, topFolderOf } from "../../maven/project/top.ts";
import { GATHER_RULE } from "../../maven/rules/surefire/options.ts";
import { privateReadsOf } from "../../services/insight/read-differences.ts";
import type { Replay } from "../../services/insight/replay.ts";
import { listed } from "../../services/insight/wording.ts";
import { Host } from "../../workers/host/host.ts";
import { openWorkerRuntime } from "../../workers/runtime.ts";
import { rerunAction } from "../../workers/step/rerun.ts";
import { EXIT } from "../exit.ts";
import { openRecordedBuild, type PastOptions, stepsNamed } from "../insight/past.ts";
import { fetcherFor, stepKinds } from "../kinds.ts";
import { MAVEN_HOST } from "../maven/host.ts";
import { USUAL_CACHE_BYTES } from "../options.ts";
import { onInterrupt } from "../signals.ts";
import { note, stderr, stdout } from "../terminal/output.ts";
import { printable } from "../terminal/text.ts";

const DEBUG_PORT = 5005;

export async function rerun(
  named: string | undefined,
  options: PastOptions & { readonly into?: string; readonly debug?: number | true },
): Promise<number> {
  const { replay, stores, hasLaterBuild } = await openRecordedBuild(options);
  const say = (text: string): void => stderr.write(`${printable(text)}\n`);
  if (hasLaterBuild)
    note(`the last build ran nothing on the farm, so this is from the earlier one, ${replay.buildState.id}`);
  const among = named === undefined ? [...replay.buildState.finished.keys()] : stepsNamed(replay, named);
  const name = testStepOf(
    named !== undefined && among.length === 1 ? (among[0] ?? named) : failedAmong(among, named, replay, say),
    replay,
  );
  const [target, view, event] = [replay.step(name), replay.view(name), replay.buildState.finished.get(name)];
  if (target?.step.local)
    throw new UsageError(`${name} is local, so it has run in the project itself; to run it again, build it`);
  const platform = replay.buildState.platforms[event?.platform ?? -1]?.platform;
  if (!target || !platform)
    throw new UsageError(`${name} never started, so it had no inputs; name a step that did`);
  const action = view && formAction(target, view, platform);
  const evicted = `the inputs of ${name} are no longer stored; build again`;
  if (!action || action.digest !== event?.action) throw new FarmError(evicted);

  const offered = await replay.offer(name);
  if (event.observed && !offered) throw new FarmError(evicted);
  const set = await replay.readSet(name);
  const unrecorded = offered && set ? privateReadsOf(set, offered.offer, await replay.describerOf(name)) : [];
  if (unrecorded.length > 0)
    note(`no record holds ${listed(unrecorded)}, so ${name} gets what this shell has`);
  const offer = offered && blobOf(JSON.stringify(offered.stored));
  const dir = folderFor(options);
  const [home, signal] = [openHome(), onInterrupt()];
  const debugPort = options.debug === true ? DEBUG_PORT : options.debug;
  process.umask(0o022);
  const runtime = await openWorkerRuntime(home, { libraryBytes: USUAL_CACHE_BYTES });
  say(`running ${name} in ${join(dir, PROJECT_DIR)}\n$ ${describeProgram(target.step.program)}`);
  const host = new Host({ environment: hostEnvironment(), pool: DEFAULT_POOL, hasher: runtime.hasher });
  const context = {
    worker: hostname(),
    host,
    stores,
    runtime,
    tenant: "",
    machine: offered && (await machineFor(options, offered.offer.withheld)),
    kinds: stepKinds(fetcherFor(home, undefined)),
  };
  const decoder = new TextDecoder();
  const echo = (chunk: Uint8Array): void =>
    stdout.write(printable(decoder.decode(chunk, { stream: true }), stdout.colors.isColorSupported));
  const settings = { dir, offer, debugPort, echo, say, signal };
  const { failure, script } = await rerunAction(context, action, settings).finally(() => runtime.close());
  if (signal.aborted) return EXIT.interrupted;
  const outcome = failure ? `it failed: ${describeFailure(failure)}` : "it succeeded";
  say(`${outcome}; its files are in ${join(dir, PROJECT_DIR)}`);
  if (script) say(`to run it there once more: ${script}`);
  return failure ? EXIT.failed : EXIT.ok;
}

/** No record holds a private value, so those that the build had are taken from this shell. Undefined outside a project. */
async function machineFor(
  options: PastOptions,
  withheld: ReadonlySet<string>,
): Promise<UserMachine | undefined> {
  const file = findProjectFile(UNRECORDED, resolve(options.directory));
  if (file === undefined) return undefined;
  const top = isBuildFile(file) ? dirname(file) : topFolderOf(UNRECORDED, dirname(file));
  const { mavenEnv } = await mavenContext(
    { directory: options.directory, exec: "farm", host: MAVEN_HOST },
    top,
  );
  const { own, localRepository } = valuesFor(
    { ...mavenEnv, root: top },
    { listed: [], configured: configFolderOf(mavenEnv.reader, top), fixed: {} },
  );
  const values = Object.fromEntries(Object.entries(own).filter(([name]) => withheld.has(name)));
  return { root: top, home: homedir(), places: { [REPOSITORY_PLACE]: localRepository }, values };
}

/** `group` is what the user called these steps, if anything. */
function failedAmong(
  names: readonly string[],
  group: string | undefined,
  { buildState }: Replay,
  say: (text: string) => void,
): string {
  const [first, ...others] = names.filter((name) => {
    const { status, action } = buildState.finished.get(name) ?? {};
    return status === "failed" && action;
  });
  if (first === undefined) {
    const failed = names.filter((name) => buildState.finished.get(name)?.status === "failed");
    const problem =
      failed.length === 0
        ? `no step of ${group ?? "that build"} failed`
        : `${listed(failed)} failed, but did not run on a worker and so cannot be run again`;
    const advice =
      group === undefined ? "name the step to run, as in bygg rerun NAME" : `name one of ${listed(names)}`;
    throw new UsageError(`${problem}; ${advice}`);
  }
  if (others.length > 0) say(`these failed too: ${listed(others)}`);
  return first;
}

/** In a build of release 0.1.0, the step that gathers a suite's shards stands for the first shard that failed. */
function testStepOf(name: string, replay: Replay): string {
  const target = replay.step(name);
  if (!target || !runsOnJdk(target.step.program)) return name;
  if ((programOptionsOf(target.step.program) as Partial<Job> | null)?.rule !== GATHER_RULE) return name;
  const shards = dependenciesOf(target).filter((need) => need.startsWith(`${name}-`));
  return shards.find((shard) => replay.buildState.finished.get(shard)?.volatile) ?? shards[0] ?? name;
}

function folderFor({ directory, into }: { readonly directory: string; readonly into?: string }): string {
  const dir = into === undefined ? fs.mkdtempSync(join(tmpdir(), "bygg-rerun-")) : resolve(directory, into);
  try {
    fs.mkdirSync(dir, { recursive: true });
  } catch (error) {
    throw new UsageError(`cannot make the folder ${dir}; name another with --into (${messageOf(error)})`);
  }
  if (fs.readdirSync(dir).length > 0) throw new UsageError(`${dir} is not empty; give --into a new folder`);
  return fs.realpathSync.native(dir);
}

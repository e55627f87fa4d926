import * as fs from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { sha256 } from "../../core/digest.ts";
import { StepError } from "../../core/failure.ts";
import { getOrMake } from "../../core/maps.ts";
import { replacing } from "../job/places.ts";
import { REPOSITORY_PLACE, VALUE } from "../job/values.ts";
import { librariesIn, mapTexts } from "../job/virtual.ts";
import { isWithin } from "../../core/paths.ts";
import { Machine } from "../../files/machine.ts";
import { lstatIfPresent, realPathIfPresent, removeTree, withParent } from "../../files/system.ts";
import type { Family } from "../../workers/jvm/request.ts";
import { PROCESSORS } from "../../workers/jvm/families.ts";
import type { Access } from "../../workers/observe/access.ts";
import type { Scene } from "../../workers/observe/file-reads.ts";
import { findTracer, type Wrap } from "../../workers/observe/helpers.ts";
import { interpret, type Interpretation } from "../../workers/observe/interpret.ts";
import { accessesIn, accessesOfLaunch, observerFlags, writeSetup } from "../../workers/observe/journal.ts";
import { rootIn, Workspace } from "../../workers/observe/workspace.ts";
import { writeShims } from "../../workers/step/shims.ts";
import { Misfit } from "./misfit.ts";
import { propertiesIn } from "./module-state.ts";
import { placesOf } from "./places.ts";
import type { Forks, MavenStep, Result, Runner, Run, Warm } from "./run.ts";
import { Staging } from "./staging.ts";
import { foldersIn, homeOf, jvmSurroundings, mavenOptionsOf, noteValues } from "./surroundings.ts";

/** Folders whose files hold times. A step that is keyed on its whole offer would miss for ever because of them. */
const REPORTS = ["surefire-reports", "failsafe-reports"];
/** Older plugins reach into these, and formatters and checkers into the compiler. */
const OPENS = [
  ...PROCESSORS.opens,
  ...["lang", "util", "lang.reflect", "text"].map((name) => `java.base/java.${name}`),
];

/** What a step has turned out to need of the user's machine. */
export interface Needs {
  /** Makes the workspace appear at the project's real path. */
  readonly mount?: (project: string, staged: string, aside: string) => Wrap;
  /** It reads git's folder. */
  readonly hasGit: boolean;
  /** Files of the user's local repository, by their paths in it. */
  readonly links: ReadonlyMap<string, string>;
}

/** One observed run, up to the point where its layer can be taken. */
export interface Observation {
  readonly run: Run<unknown>;
  readonly workspace: Workspace;
  readonly result: Result;
  readonly interpretation: Interpretation | undefined;
}

type Finish<T> = (observation: Observation) => Promise<T>;

const workspaces = new WeakMap<object, Workspace>();

/** Runs a rule in a warm JVM. That keeps its own folder, so steps with other variables or options get other JVMs. */
export async function inWarmJvm<T>(
  step: MavenStep,
  rule: Runner<unknown>,
  needs: Needs,
  finish: Finish<T>,
): Promise<T | undefined> {
  const { job, jvms, jdk, log, signal, rerun } = step;
  const options = mavenOptionsOf(step);
  const project = needs.mount && step.host?.machine?.root;
  const workspaceIn = (top: string): Workspace =>
    new Workspace(top, rerun ? step.root : rootIn(top), job.start);
  const rooted: Family["rooted"] = (top, observer) => {
    const workspace = workspaceIn(top);
    const cwd = join(workspace.root, job.start);
    for (const folder of [cwd, ...Object.values(foldersIn(top))]) fs.mkdirSync(folder, { recursive: true });
    const { env, flags } = jvmSurroundings(step, top);
    const { seen, wrap } = viewOf(step, workspace, needs);
    const real = (text: string): string => seen(placesOf(workspace, step).real(text));
    return {
      cwd,
      env: mapTexts({ ...env, PWD: cwd }, real),
      flags: [...observerFlags(observer), ...flags, ...options.map(real)],
      wrap: (argv) => wrap(argv, cwd),
    };
  };
  const name = sha256(
    JSON.stringify([jvmSurroundings(step, ""), options, job.start, project, rerun && step.root]),
  );
  let finished: T | undefined;
  await jvms.reserve(
    { name: `maven ${name}`, shared: false, opens: OPENS, rooted },
    { jdk, name: "Maven", log, signal },
    async (reserved) => {
      const { jvm } = reserved;
      const workspace = getOrMake(workspaces, jvm, () => workspaceIn(jvm.folder));
      const { seen, unseen } = viewOf(step, workspace, needs);
      const { user, system, later } = propertiesIn(step.reads.offer);
      let isRetired = false;
      const withJvms = (run: Run<unknown>): Run<unknown> => {
        // Maven's driver sets the others itself.
        const properties = job.rule === "delegate" ? system : [...system, ...user, ...later];
        const own = {
          journals: step.local ? undefined : foldersIn(workspace.top).journals,
          systemProperties: properties.flatMap(([key, text]) => [key, run.places.real(text)]),
        };
        const warm: Warm = {
          ...{ identity: jvm, seen, unseen },
          run: (request, answer) =>
            reserved.run({ ...request, arguments: mapTexts({ ...request.arguments, ...own }, seen) }, answer),
          retire: () => void (isRetired = true),
        };
        return { ...run, warm };
      };
      try {
        finished = await finish(await observe(step, workspace, needs, (run) => rule(withJvms(run)), true));
      } catch (error) {
        // Its folders may be in any state.
        isRetired ||= !(error instanceof Misfit);
        throw error;
      } finally {
        if (isRetired) jvm.kill();
      }
      return 0;
    },
  );
  return finished;
}

/** Runs a rule that starts JVMs of its own. */
export async function withForks<T>(
  step: MavenStep,
  rule: Runner<unknown>,
  needs: Needs,
  finish: Finish<T>,
): Promise<T> {
  const { host, jvms, jdk, root, stepDir } = step as Required<MavenStep>;
  const observer = await jvms.observer(jdk);
  const work = async (workspace: Workspace): Promise<T> => {
    const { seen, wrap } = viewOf(step, workspace, needs);
    const { env, flags } = jvmSurroundings(step, workspace.top);
    const processes = host.processesIn([workspace.top, stepDir]);
    const places = placesOf(workspace, step);
    const launched: Access[] = [];
    const forks: Forks = {
      ...{ env, seen },
      flags: [...observerFlags(observer, foldersIn(workspace.top).journals), ...flags],
      start(launch) {
        const argv = launch.argv.map(seen);
        const variables = mapTexts({ ...launch.env, PWD: launch.cwd }, (text) => seen(places.real(text)));
        launched.push(...accessesOfLaunch(argv, variables, seen(launch.cwd)));
        return processes.run({ ...launch, argv: wrap(argv, launch.cwd), env: variables });
      },
    };
    return finish(await observe(step, workspace, needs, (run) => rule({ ...run, forks }), false, launched));
  };
  return step.rerun ? work(new Workspace(join(stepDir, "workspace"), root)) : host.workspaces.use(work);
}

function viewOf(
  { host }: MavenStep,
  { root, top }: Workspace,
  { mount }: Needs,
): Pick<Warm, "seen" | "unseen"> & { readonly wrap: Wrap } {
  const project = host?.machine?.root;
  if (!mount || project === undefined)
    return { seen: (text) => text, unseen: (text) => text, wrap: (argv) => [...argv] };
  const seen = replacing([[root, project]]);
  const wrap = mount(project, root, foldersIn(top).aside);
  return { seen, unseen: replacing([[project, root]]), wrap: (argv, cwd) => wrap(argv, seen(cwd)) };
}

async function observe(
  step: MavenStep,
  workspace: Workspace,
  needs: Needs,
  rule: Runner<unknown>,
  isMaven: boolean,
  launched: readonly Access[] = [],
): Promise<Observation> {
  const { job, reads, host, jvms, jdk, libraries, tools, rerun } = step;
  const folders = foldersIn(workspace.top);
  for (const folder of [folders.home, folders.bin, folders.repository, folders.journals])
    await removeTree(folder);
  const user = host?.machine;
  const aside = needs.mount && folders.aside;
  const hasGit = needs.hasGit || rerun !== undefined;
  const staging = new Staging(step, workspace, { isWhole: true, seenAt: needs.mount && user?.root });
  const run = await staging.prepare(user && { root: user.root, seenAt: aside ?? user.root, hasGit });
  workspace.lend();
  for (const folder of Object.values(folders)) fs.mkdirSync(folder, { recursive: true });
  if (!host) return { run, workspace, result: await rule(run), interpretation: undefined };
  if (reads.lacksAnswer) throw new StepError("it needs a value that only the user's machine has");

  if (!rerun) workspace.mirror(user?.root);
  if (tools?.size) writeShims(folders.bin, tools);
  const linked = (job.linked ?? []).map(
    (library) => [librariesIn(library)[0]?.name ?? "", run.places.real(library)] as const,
  );
  for (const [name, file] of [...linked, ...needs.links]) {
    const link = join(folders.repository, name);
    if (!lstatIfPresent(link)) withParent(link, () => fs.symlinkSync(file, link));
  }
  const shows = (path: string): boolean => host.sandbox?.view.shows(path) ?? true;
  const inKey = [libraries.dir, jvms.toolsDir, jdk.home].flatMap((folder) => [
    folder,
    realPathIfPresent(folder) ?? folder,
  ]);
  const unseen = [...inKey, step.stepDir, folders.journals, folders.bin, "/proc", "/sys", "/dev"];
  writeSetup(
    folders.journals,
    await jvms.observer(jdk),
    await findTracer(host.path, shows),
    rerun ? inKey : unseen,
  );

  let result: Result | undefined;
  let interpretation: Interpretation;
  try {
    if (needs.mount) reads.value(VALUE.place);
    result = await rule(run);
  } finally {
    // Also a run that has failed counts only if what it read is confirmed.
    const home = homeOf(step, folders.home);
    const isOwnFile = (path: string): boolean => isWithin(realPathIfPresent(path) ?? "", workspace.top);
    const machine = new Machine({
      ...user,
      home,
      path: host.path,
      hasher: host.hasher,
      shows: user ? undefined : (path) => isOwnFile(path) || shows(path),
    });
    const scene: Scene = {
      ...{ workspace, machine, home },
      path: host.path.split(delimiter).map((folder) => resolve(folder)),
      ignored: [...inKey, workspace.top, host.home, realPathIfPresent(host.home) ?? host.home],
      standIns: { [REPOSITORY_PLACE]: folders.repository },
      hasTools: job.hasTools ?? false,
      own: user && { root: user.root, aside, hasGit },
    };
    const policy = {
      reports: REPORTS,
      hasNetwork: !step.host?.isOffline,
      trustsServers: job.trustsServers ?? false,
    };
    interpretation = interpret(
      [...launched, ...accessesIn(folders.journals, run.yard)],
      reads,
      scene,
      policy,
    );
    const { asked } = interpretation;

    result?.review?.(asked);
    noteValues(reads, asked, isMaven);
  }
  return { run, workspace, result, interpretation };
}

import * as fs from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { sha256 } from "../../core/digest.ts";
import { getOrMake } from "../../core/maps.ts";
import { isWithin } from "../../core/paths.ts";
import { MachineReader } from "../../files/machine.ts";
import { lstatIfPresent, realPathIfPresent, removeTree, withParent } from "../../files/system.ts";
import { JAVAC_PACKAGES } from "../../workers/jvm/configs.ts";
import type { JvmConfig } from "../../workers/jvm/request.ts";
import type { ObservedAccess } from "../../workers/observe/access.ts";
import { findTracer, type Mount, type Wrap } from "../../workers/observe/host-tools.ts";
import { interpret, type Interpretation } from "../../workers/observe/interpret.ts";
import { accessesIn, accessesOfLaunch, observerFlags, writeSetup } from "../../workers/observe/journal.ts";
import { rootIn } from "../../workers/observe/parent-links.ts";
import type { RunLayout } from "../../workers/observe/path-locator.ts";
import { StepWorkspace } from "../../workers/observe/workspace.ts";
import { writeShims } from "../../workers/step/shims.ts";
import { replacing } from "../job/places.ts";
import { REPOSITORY_PLACE, VALUE } from "../job/values.ts";
import { librariesIn, mapTexts } from "../job/virtual.ts";
import { MAVEN_VERSION, runtimeOf } from "../model/releases.ts";
import type { DelegateOptions } from "../rules/delegate/options.ts";
import type {
  Interpreter,
  JobContext,
  JobResult,
  JobRunner,
  JvmLauncher,
  MavenStep,
  WarmJvm,
} from "./job-context.ts";
import { foldersIn, homeOf, jvmSettingsOf, mavenOptionsOf } from "./jvm-settings.ts";
import { propertiesIn } from "./module-state.ts";
import { placesOf } from "./places.ts";
import { PlanMismatch } from "./plan-mismatch.ts";
import { stageJob } from "./staging.ts";
import { recordValueReads } from "./value-reads.ts";

/* Runs the jobs that execute the user's code or plugins. They get the whole offer, and their reads are observed. */

/** The files in these folders hold times. A step that is keyed on its whole offer would never hit if they counted. */
const REPORTS = ["surefire-reports", "failsafe-reports"];
/** The JDK packages to open: older plugins reflect on java.base, and formatters and checkers on the compiler. */
const OPENS = [
  ...JAVAC_PACKAGES,
  ...["lang", "util", "lang.reflect", "text"].map((name) => `java.base/java.${name}`),
];

/** What an earlier try has shown that a step needs from the user's machine. */
export interface MachineNeeds {
  /** Makes the workspace appear at the project's real path. */
  readonly mount?: Mount;
  /** The step reads the real `.git` folder. */
  readonly hasGit: boolean;
  /** The files of the user's local repository to link into the step's, by their paths in the repository. */
  readonly links: ReadonlyMap<string, string>;
}

/** The outcome of one observed run, before its layer is taken from the workspace. */
export interface Observation {
  readonly run: JobContext<unknown>;
  readonly workspace: StepWorkspace;
  readonly result: JobResult;
  readonly interpretation: Interpretation | undefined;
}

type Finish<T> = (observation: Observation) => Promise<T>;

const workspaces = new WeakMap<object, StepWorkspace>();

/** Runs a rule in a warm JVM. A JVM's folder, variables and options are fixed, so steps that differ get other JVMs. */
export async function inWarmJvm<T>(
  step: MavenStep,
  rule: JobRunner<unknown>,
  needs: MachineNeeds,
  finish: Finish<T>,
): Promise<T | undefined> {
  const { job, jvms, jdk, log, signal, rerun } = step;
  const options = mavenOptionsOf(step);
  const project = needs.mount && step.host?.machine?.root;
  const workspaceIn = (top: string): StepWorkspace =>
    new StepWorkspace(top, rerun ? step.root : rootIn(top), job.start);
  const observed: JvmConfig["observed"] = (top, observer) => {
    const workspace = workspaceIn(top);
    const cwd = join(workspace.root, job.start);
    for (const folder of [cwd, ...Object.values(foldersIn(top))]) fs.mkdirSync(folder, { recursive: true });
    const { env, flags } = jvmSettingsOf(step, top);
    const { seen, wrap } = viewOf(step, workspace, needs);
    const real = (text: string): string => seen(placesOf(workspace, step).real(text));
    return {
      cwd,
      env: mapTexts({ ...env, PWD: cwd }, real),
      flags: [...observerFlags(observer), ...flags, ...options.map(real)],
      wrap: (argv) => wrap(argv, cwd),
    };
  };
  // A JVM loads only one release of Maven. Compiles share the JVMs of the usual one.
  const { release = MAVEN_VERSION } = job.options as Partial<DelegateOptions>;
  const maven = runtimeOf(job.rule === "delegate" ? release : MAVEN_VERSION);
  const name = sha256(
    JSON.stringify([jvmSettingsOf(step, ""), options, job.start, project, rerun && step.root, maven]),
  );
  let finished: T | undefined;
  await jvms.reserve(
    { name: `maven ${name}`, shared: false, opens: OPENS, observed },
    { jdk, name: "Maven", log, signal },
    async (reserved) => {
      const { jvm } = reserved;
      const workspace = getOrMake(workspaces, jvm, () => workspaceIn(jvm.folder));
      const { seen, unseen } = viewOf(step, workspace, needs);
      const { user, system, later } = propertiesIn(step.reads.offer);
      let isRetired = false;
      const withJvms = (run: JobContext<unknown>): JobContext<unknown> => {
        // The driver of a delegated job sets the other properties itself.
        const properties = job.rule === "delegate" ? system : [...system, ...user, ...later];
        const own = {
          journals: step.local ? undefined : foldersIn(workspace.top).journals,
          systemProperties: properties.flatMap(([key, text]) => [key, run.places.real(text)]),
        };
        const warm: WarmJvm = {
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
        // After an unexpected error the JVM's folders may be in any state, so it is not reused.
        isRetired ||= !(error instanceof PlanMismatch);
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
  rule: JobRunner<unknown>,
  needs: MachineNeeds,
  finish: Finish<T>,
): Promise<T> {
  const { host, jvms, jdk, root, stepDir } = step as Required<MavenStep>;
  const observer = await jvms.observer(jdk);
  const work = async (workspace: StepWorkspace): Promise<T> => {
    const { seen, wrap } = viewOf(step, workspace, needs);
    const { env, flags } = jvmSettingsOf(step, workspace.top);
    const processes = host.processesIn([workspace.top, stepDir]);
    const places = placesOf(workspace, step);
    const launched: ObservedAccess[] = [];
    const forks: JvmLauncher = {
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
  return step.rerun ? work(new StepWorkspace(join(stepDir, "workspace"), root)) : host.workspaces.use(work);
}

/** Translates paths for a JVM that sees the workspace mounted at the project's real path, and back. */
function viewOf(
  { host }: MavenStep,
  { root, top }: StepWorkspace,
  { mount }: MachineNeeds,
): Pick<WarmJvm, "seen" | "unseen"> & { readonly wrap: Wrap } {
  const project = host?.machine?.root;
  if (!mount || project === undefined)
    return { seen: (text) => text, unseen: (text) => text, wrap: (argv) => [...argv] };
  const seen = replacing([[root, project]]);
  const wrap = mount(project, root, foldersIn(top).aside);
  return { seen, unseen: replacing([[project, root]]), wrap: (argv, cwd) => wrap(argv, seen(cwd)) };
}

/** Stages the whole offer, runs the rule, and records its reads. `isMaven` is false for a JVM that Maven would fork. */
async function observe(
  step: MavenStep,
  workspace: StepWorkspace,
  needs: MachineNeeds,
  rule: JobRunner<unknown>,
  isMaven: boolean,
  launched: readonly ObservedAccess[] = [],
): Promise<Observation> {
  const { job, reads, host, jvms, jdk, libraries, tools, rerun } = step;
  const folders = foldersIn(workspace.top);
  for (const folder of [folders.home, folders.bin, folders.repository, folders.journals])
    await removeTree(folder);
  const user = host?.machine;
  const aside = needs.mount && folders.aside;
  const hasGit = needs.hasGit || rerun !== undefined;
  const own = user && { root: user.root, seenAt: aside ?? user.root, hasGit };
  const run = await stageJob(step, workspace, { isWhole: true, seenAt: needs.mount && user?.root, own });
  workspace.markDirty();
  for (const folder of Object.values(folders)) fs.mkdirSync(folder, { recursive: true });
  if (!host) return { run, workspace, result: await rule(run), interpretation: undefined };
  reads.requireAnswers();

  if (!rerun) workspace.parents.mirror(user?.root);
  if (tools?.size) writeShims(folders.bin, tools);
  const linked = (job.linked ?? []).map(
    (library) => [librariesIn(library)[0]?.name ?? "", run.places.real(library)] as const,
  );
  for (const [name, file] of [...linked, ...needs.links]) {
    const link = join(folders.repository, name);
    if (!lstatIfPresent(link)) withParent(link, () => fs.symlinkSync(file, link));
  }
  const shows = (path: string): boolean => host.sandbox?.view.shows(path) ?? true;
  const homes = [step.mavenJdk, ...(step.others ?? [])].map(({ home }) => home);
  const inKey = [libraries.dir, jvms.toolsDir, ...homes].flatMap((folder) => [
    folder,
    realPathIfPresent(folder) ?? folder,
  ]);
  const unseen = [...inKey, step.stepDir, folders.journals, folders.bin, "/proc", "/sys", "/dev"];
  const [observer, tracer] = [await jvms.observer(jdk), await findTracer(host.path, shows)];
  writeSetup(folders.journals, observer, tracer, rerun ? inKey : unseen);

  const interpreter = (): Interpreter => {
    const home = homeOf(step, folders.home);
    const isOwnFile = (path: string): boolean => isWithin(realPathIfPresent(path) ?? "", workspace.top);
    const machine = new MachineReader({
      ...user,
      home,
      path: host.path,
      hasher: host.hasher,
      isVisible: user ? undefined : (path) => isOwnFile(path) || shows(path),
    });
    const layout: RunLayout = {
      ...{ workspace, machine, home },
      path: host.path.split(delimiter).map((folder) => resolve(folder)),
      ignored: [...inKey, workspace.top, host.home, realPathIfPresent(host.home) ?? host.home],
      standIns: { [REPOSITORY_PLACE]: folders.repository },
      hasTools: job.hasTools ?? false,
      own: user && { root: user.root, aside, hasGit },
    };
    const { trustsServers = false } = job;
    const policy = { reports: REPORTS, hasNetwork: !host.isOffline, trustsServers };
    return {
      machine,
      record(accesses, log, review) {
        const interpretation = interpret(accesses, log, layout, policy);
        review?.(interpretation.valueReads);
        recordValueReads(log, interpretation.valueReads, isMaven);
        return interpretation;
      },
    };
  };

  let result: JobResult | undefined;
  let interpretation: Interpretation;
  try {
    if (needs.mount) reads.value(VALUE.place);
    result = await rule({ ...run, observer: { journals: folders.journals, launched, interpreter } });
  } finally {
    // The reads of a failed run are recorded too, because its failure counts only if they hold on the user's machine.
    const accesses = [...launched, ...accessesIn(folders.journals, run.guard)];
    interpretation = interpreter().record(accesses, reads, result?.review);
  }
  return { run, workspace, result, interpretation };
}

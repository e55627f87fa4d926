import { dirname, posix, relative } from "node:path";
import type { PlannerState } from "../../client/plan/plan.ts";
import { UnsupportedError } from "../../core/errors.ts";
import { escapeGlob } from "../../core/filter.ts";
import { getOrMake, memoizer } from "../../core/maps.ts";
import { isWithin, joinPath } from "../../core/paths.ts";
import { gavOf } from "../artifact.ts";
import type { MavenEnvironment } from "../invocation.ts";
import { lineOf } from "../model/releases.ts";
import type { Model } from "../model/types.ts";
import type { PluginJar } from "../plugins/jar.ts";
import { openReactor } from "../project/open.ts";
import { wordsOf } from "../project/opt-in.ts";
import { pomIn } from "../project/pom-file.ts";
import type { Module } from "../project/reactor.ts";
import { type ModuleChoice, selectModules } from "../project/select.ts";
import { configFolderOf, topFolderOf } from "../project/top.ts";
import { Publications } from "../publish/publications.ts";
import { settlePlatform } from "../repository/locked-platform.ts";
import { requirePlatform } from "../requirements.ts";
import type { Session } from "../session.ts";
import type { BuildContext } from "./context.ts";
import { gitStateOf, repositoryOf } from "./git.ts";
import { Libraries } from "./libraries.ts";
import { asMavenPhases } from "./own-phases.ts";
import { isCleanStage, isPhase, PHASE_INDEX, phasesFor, stageOf } from "./phases.ts";
import type { PlanData } from "./plan-data.ts";
import type { GitStates } from "./plan-memo.ts";
import { describeBuilt, type MavenPlan, planModules, UnbuiltPlugins } from "./plan.ts";
import { type FilesOptions, ProjectFiles } from "./project-files.ts";
import { RootTooNarrow } from "./root.ts";
import { buildFolderOf } from "./sequence.ts";

export interface MavenRequest extends PlannerState {
  /** The real path of the POM that Maven would be started on. */
  readonly pom: string;
  /** The real folder in which Maven would be started. */
  readonly cwd?: string;
  /** For projects that a build file declares: their POMs, and the build's own root and folder. */
  readonly given?: {
    readonly models: ReadonlyMap<string, Model>;
    readonly root: string;
    readonly top: string;
    readonly limits: BuildContext["limits"];
    readonly readyJars: BuildContext["readyJars"];
  };
  readonly lockFile: string;
  readonly phases: readonly string[];
  readonly mavenEnv: MavenEnvironment;
  readonly choice: ModuleChoice;
  readonly recursive: boolean;
  readonly handover?: BuildContext["handover"];
  /** Tells the display of downloads that planning is over. */
  endDownloads(): void;
  /** Receives the plan if it can be used again, which it cannot if a second plan follows it. */
  readonly keep?: (data: PlanData, gitStates: GitStates) => void;
}

const MOST_WIDENINGS = 6;

/**
 * Plans a build of a Maven project. `top` is the folder of the project's top POM. `root` is the folder that steps are
 * offered: `top`, or one above it that takes in all the files that the POMs name. `built` holds the reactor's own
 * plugins, once an earlier plan has built them.
 */
export async function planMaven(
  request: MavenRequest,
  built = new Map<string, PluginJar>(),
): Promise<MavenPlan> {
  const { reader } = request.mavenEnv;
  const dir = dirname(request.pom);
  const [configured, ofPoms] = [configFolderOf(reader, dir), topFolderOf(reader, dir)];
  const hasPom = reader.kindAt(pomIn(reader, configured)) !== "absent";
  const top = hasPom && configured.length <= ofPoms.length ? configured : ofPoms;
  try {
    if (request.given) return await planAt(request.given.root, request.given.top, request, built);
    for (let root = top, widenings = 0; ; root = dirname(root)) {
      try {
        return await planAt(root, top, request, built);
      } catch (error) {
        if (!(error instanceof RootTooNarrow)) throw error;
        if (++widenings > MOST_WIDENINGS || dirname(root) === "/")
          throw new UnsupportedError(`the project names files far outside ${top}`);
      }
    }
  } finally {
    request.endDownloads();
  }
}

/** Throws RootTooNarrow if the project names a file outside `root`. */
async function planAt(
  root: string,
  top: string,
  request: MavenRequest,
  built: Map<string, PluginJar>,
): Promise<MavenPlan> {
  const { pom, choice, hasher } = request;
  const { session, reactor } = await openReactor(
    { ...request.mavenEnv, root },
    {
      ...{ pom, top, recursive: request.recursive, lockFile: request.lockFile, phases: request.phases },
      staysOwn: request.given !== undefined,
      prepare(opened) {
        opened.poms.give(request.given?.models ?? new Map());
        // A Maven that the wrapper names may be needed to read the POMs, and is refused before that.
        if (request.mavenEnv.release !== undefined) settlePlatform(opened);
      },
    },
  );
  settlePlatform(session);
  if (reactor.some(({ file }) => !isWithin(file, root))) throw new RootTooNarrow();
  const start = reactor.find(({ file }) => file === pom) as Module;
  const chosen = selectModules(reactor, choice, dirname(pom));
  const mavenPhases = asMavenPhases(
    request.phases,
    reactor.map(({ model }) => model),
  );
  const ownAsked = request.phases.filter((phase) => !isPhase(phase));
  const builds = mavenPhases.some((phase) => !isCleanStage(stageOf(phase)));
  if (builds) for (const { model } of chosen) requirePlatform(model, session.facts);
  const lacked = chosen
    .flatMap(({ needs }) => needs)
    .find((one) => !chosen.includes(one) && one.model.packaging !== "pom");
  if (lacked && lineOf(session.release) === "4")
    throw new UnsupportedError(
      `Maven 4 takes ${lacked.gav.artifactId}, which this build leaves out, from its last build`,
    );
  if (lacked) session.takesMavensGraphs = false;
  // As in Maven, a module that is left out is looked for in the repositories.
  for (const { gav, model } of reactor.filter((module) => !chosen.includes(module)))
    if (model.packaging !== "pom") session.poms.members.delete(gavOf(gav));

  const files = new ProjectFiles(session.reader, {
    root,
    hasher,
    ...outputsOf(root, top, reactor, start, session, request),
  });

  const histories = new Map<string, string | undefined>();
  const publications = new Publications(session, reactor);
  const { cwd, revisions = new Map<string, string>() } = request;
  const isCwdOffered =
    cwd !== undefined && isWithin(cwd, top) && files.kindOf(relative(root, cwd)) === "folder";
  const contextFor = (asked: readonly string[]): BuildContext => ({
    session,
    root,
    top: relative(root, top),
    start,
    reactor,
    asked,
    phases: phasesFor(asked),
    ownAsked: [],
    stage: Math.max(...phasesFor(asked).map(stageOf)),
    files,
    cwd: relative(root, isCwdOffered ? cwd : top),
    chosen,
    revisions,
    gitStateAt(dir) {
      const folder = repositoryOf(session.reader, dir);
      return getOrMake(histories, folder, () => gitStateOf(folder));
    },
    hasher,
    libraries: new Libraries(),
    publications,
    limits: request.given?.limits ?? new Map(),
    readyJars: request.given?.readyJars,
    built,
    memo: memoizer(),
  });
  const extent = dirname(pom) === top && request.recursive ? "whole" : "part";
  const context: BuildContext = {
    ...contextFor(mavenPhases),
    ownAsked,
    handover: request.handover,
    // A build file's rules also apply to its other targets, so it checks them itself.
    ruleCheck: builds && !request.given ? extent : undefined,
  };

  const planPluginsFirst = async (error: unknown): Promise<MavenPlan> => {
    if (!(error instanceof UnbuiltPlugins)) throw error;
    const needed = new Set(error.modules);
    for (const module of needed)
      for (const other of module.needs) if (chosen.includes(other)) needed.add(other);
    const plugins = chosen.filter((module) => needed.has(module));
    // Up to this phase a plugin's steps are the same as in the whole build, which will find them cached.
    const early = contextFor([context.stage >= PHASE_INDEX.package ? "package" : "process-classes"]);
    const next = (): Promise<MavenPlan> => {
      const described = error.modules.map((one) => [gavOf(one.gav), describeBuilt(context, one)] as const);
      return planMaven(request, new Map([...built, ...described]));
    };
    return planModules(early, plugins).then((partial) => ({ ...partial, next }), planPluginsFirst);
  };
  const plan = await planModules(context, chosen).catch(planPluginsFirst);

  await session.close();
  if (![...plan.goals.values()].flat().some(({ goal, way }) => isCleanStage(goal.stage) && way === "local")) {
    const states = [...histories].map(([dir, state]) => [dir, state ?? null] as const);
    if (!plan.next && built.size === 0) request.keep?.(plan.outline, states);
    return plan;
  }
  // A real plugin runs in the clean phases. What it deletes must be gone before the sources are read.
  const cleaning = context.asked.filter((phase) => isCleanStage(stageOf(phase)));
  const later = request.phases.filter((phase) => !cleaning.includes(phase));
  const next = (): Promise<MavenPlan> => planMaven({ ...request, phases: later, keep: undefined }, built);
  const first = await planModules({ ...contextFor(cleaning), delegatesCleaning: true }, chosen);
  return later.length > 0 ? { ...first, next } : first;
}

function outputsOf(
  root: string,
  top: string,
  reactor: readonly Module[],
  start: Module,
  session: Session,
  request: MavenRequest,
): Pick<FilesOptions, "outputs" | "ignore"> {
  const local = session.settings.localRepository;
  const paths = new Set([
    ...reactor.flatMap((module) => buildFolderOf({ root }, module) ?? []),
    ...[...request.ignored, local].filter((path) => isWithin(path, root)).map((path) => relative(root, path)),
    ...request.made(root).flatMap(({ path, attached }) => (attached ? [path] : [])),
    // Where the build is started in a module, the top POM's folder is still a build folder.
    joinPath(relative(root, top), "target"),
  ]);
  const ignore = wordsOf("ignore", start.model, session.facts).map((glob) =>
    posix.join(escapeGlob(relative(root, top)), glob).replace(/\/$/, ""),
  );
  return { outputs: paths, ignore };
}

import { dirname, posix, relative } from "node:path";
import { UnsupportedError } from "../../core/errors.ts";
import { escapeGlob } from "../../core/filter.ts";
import { memoizer } from "../../core/maps.ts";
import { isWithin, joinPath } from "../../core/paths.ts";
import { sight } from "../../files/sight.ts";
import type { PlanRequest } from "../../client/plan/plan.ts";
import { gavOf } from "../artifact.ts";
import type { Surroundings } from "../invocation.ts";
import type { Model } from "../model/types.ts";
import type { PluginJar } from "../plugins/jar.ts";
import { wordsOf } from "../project/opt-in.ts";
import { pomIn } from "../project/pom-file.ts";
import { loadReactor, type Module } from "../project/reactor.ts";
import { type ModuleChoice, selectModules } from "../project/select.ts";
import { configFolderOf, topFolderOf } from "../project/top.ts";
import { Publications } from "../publish/publications.ts";
import { requirePlatform } from "../requirements.ts";
import { Session } from "../session.ts";
import type { Premises } from "./kept-plan.ts";
import { Libraries } from "./libraries.ts";
import type { Outline } from "./outline.ts";
import { phasesFor, STAGE, stageOf } from "./phases.ts";
import { describeBuilt, type MavenPlan, planModules, UnbuiltPlugins } from "./plan.ts";
import { type FilesOptions, ProjectFiles } from "./project-files.ts";
import { NarrowRoot } from "./root.ts";
import { buildFolderOf } from "./sequence.ts";
import type { Site } from "./site.ts";

export interface MavenRequest extends Pick<
  PlanRequest,
  "hasher" | "stateDir" | "ignored" | "made" | "revisions"
> {
  /** The real path of the POM that Maven would be started on. */
  readonly pom: string;
  /** The real folder in which Maven would be started. */
  readonly cwd?: string;
  /** For projects that a build file declares: their POMs, and the build's own root and folder. */
  readonly given?: {
    readonly models: ReadonlyMap<string, Model>;
    readonly root: string;
    readonly top: string;
    readonly limits: Site["limits"];
  };
  readonly lockFile: string;

  readonly phases: readonly string[];
  readonly surroundings: Surroundings;
  readonly choice: ModuleChoice;
  readonly recursive: boolean;
  readonly isShared: boolean;
  /** Ends a spell of downloads. */
  rest(): void;
  /** Is given a plan that is complete in itself. */
  readonly keep?: (outline: Outline, premises: Premises) => void;
}

const MOST_WIDENINGS = 6;

/** Plans a build of a Maven project. Its root is the top folder, or one above that takes in all that the project names. */
export async function planMaven(
  request: MavenRequest,
  built = new Map<string, PluginJar>(),
): Promise<MavenPlan> {
  const start = dirname(request.pom);
  const configured = configFolderOf(start);
  const folders = [topFolderOf(start), ...(sight.kindAt(pomIn(configured)) === "absent" ? [] : [configured])];
  const top = folders.reduce((a, b) => (a.length < b.length ? a : b));
  try {
    if (request.given) return await planAt(request.given.root, request.given.top, request, built);
    for (let root = top, widenings = 0; ; root = dirname(root)) {
      try {
        return await planAt(root, top, request, built);
      } catch (error) {
        if (!(error instanceof NarrowRoot)) throw error;
        if (++widenings > MOST_WIDENINGS || dirname(root) === "/")
          throw new UnsupportedError(`the project names files far outside ${top}`);
      }
    }
  } finally {
    request.rest();
  }
}

async function planAt(
  root: string,
  top: string,
  request: MavenRequest,
  built: Map<string, PluginJar>,
): Promise<MavenPlan> {
  const { pom, choice, hasher, isShared } = request;
  const session = new Session({ ...request.surroundings, root }, dirname(pom), request.lockFile);
  session.poms.give(request.given?.models ?? new Map());
  const reactor = await loadReactor(session, pom, top, request.recursive);
  if (reactor.some(({ file }) => !isWithin(file, root))) throw new NarrowRoot();
  const start = reactor.find(({ file }) => file === pom) as Module;
  const chosen = selectModules(reactor, choice, dirname(pom));
  if (request.phases.some((phase) => stageOf(phase) >= 0))
    for (const { model } of chosen) requirePlatform(model, session.facts);
  // As in Maven, a module that is left out is looked for in the repositories.
  for (const { gav, model } of reactor.filter((module) => !chosen.includes(module)))
    if (model.packaging !== "pom") session.poms.members.delete(gavOf(gav));

  const files = new ProjectFiles({ root, hasher, ...outputsOf(root, top, reactor, start, session, request) });

  const histories = new Map<string, string | undefined>();
  const publications = new Publications(session, reactor);
  const siteFor = (asked: readonly string[]): Site => {
    const phases = phasesFor(asked);
    const stage = Math.max(...phases.map(stageOf));
    const libraries = new Libraries();
    return {
      session,
      root,
      top: relative(root, top),
      start,
      reactor,
      asked,
      phases,
      stage,
      isShared,
      files,
      cwd:
        request.cwd !== undefined &&
        isWithin(request.cwd, top) &&
        files.kindOf(relative(root, request.cwd)) === "folder"
          ? relative(root, request.cwd)
          : relative(root, top),
      chosen,
      revisions: request.revisions ?? new Map(),
      histories,
      hasher,
      libraries,
      publications,
      limits: request.given?.limits ?? new Map(),
      built,
      memo: memoizer(),
    };
  };
  const site = siteFor(request.phases);

  const plan = await planModules(site, chosen).catch(async function first(
    error: unknown,
  ): Promise<MavenPlan> {
    if (!(error instanceof UnbuiltPlugins)) throw error;
    const needed = new Set(error.modules);
    for (const module of needed)
      for (const other of module.needs) if (chosen.includes(other)) needed.add(other);
    // Up to here a plugin's steps are those of the whole build, which will find them cached.
    const early = siteFor([site.stage >= STAGE.package ? "package" : "process-classes"]);
    return planModules(
      early,
      chosen.filter((module) => needed.has(module)),
    ).then((partial) => {
      const next = (): Promise<MavenPlan> => {
        const described = error.modules.map(
          (module) => [gavOf(module.gav), describeBuilt(site, module)] as const,
        );
        return planMaven(request, new Map([...built, ...described]));
      };
      return { ...partial, next };
    }, first);
  });

  await session.close();
  const cleansFirst = [...plan.ways.values()]
    .flat()
    .some(({ goal, way }) => goal.stage < 0 && way === "local");
  if (!cleansFirst) {
    const premises = {
      histories: [...histories].map(([dir, state]) => [dir, state ?? null] as const),
    };
    if (!plan.next && built.size === 0) request.keep?.(plan.outline, premises);

    return plan;
  }
  // What a plugin deletes must be gone before the sources are read.
  const [cleaning, rest] = [
    site.asked.filter((phase) => stageOf(phase) < 0),
    site.asked.filter((phase) => stageOf(phase) >= 0),
  ];
  const next = (): Promise<MavenPlan> => planMaven({ ...request, phases: rest, keep: undefined }, built);
  const first = await planModules({ ...siteFor(cleaning), cleansInTurn: true }, chosen);
  return rest.length > 0 ? { ...first, next } : first;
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

import { basename, dirname, join, relative } from "node:path";
import type { Plan } from "../client/plan/plan.ts";
import { UsageError } from "../core/errors.ts";
import { orderOrRefuse } from "../core/graph/check.ts";
import { dependenciesOf, type Input, type Target } from "../core/graph/graph.ts";
import type { Owners } from "../core/graph/owners.ts";
import { resolvePath } from "../core/paths.ts";
import type { InputRecorder } from "../files/input-recorder.ts";
import type { Dependencies } from "../maven/dependencies.ts";
import type { MavenEnvironment } from "../maven/invocation.ts";
import type { Root } from "../maven/resolver/resolve.ts";
import type { LockUse } from "../maven/session.ts";
import { Bundles } from "./bundle/bundles.ts";
import { BuildFileError, type Definition, TargetError } from "./definition.ts";
import { type DraftTarget, draftTargets, locateError } from "./draft-graph.ts";
import { GeneratedPaths } from "./generated.ts";
import { GraphReader } from "./graph-reader.ts";
import { ModuleFinder } from "./programs.ts";
import {
  ARTIFACT_STEP,
  phaseOf,
  PROJECT_ACTION,
  type ProjectOptions,
  projectOptionsOf,
  PUBLISHING,
} from "./projects/options.ts";
import { readConfig } from "./read/config.ts";
import type { BuildFileReads } from "./read/file-reads.ts";
import { CONFIG_FILE } from "./read/find.ts";
import { readJson } from "./read/json.ts";
import type { BuildFileRequest } from "./request.ts";
import { type DeclaredTarget, Workspace, type WorkspaceProject } from "./workspace.ts";

/** Plans the build of a bygg.config.ts or bygg.json. */
export async function planBuildFile(
  reader: InputRecorder,
  file: string,
  request: BuildFileRequest,
): Promise<Plan> {
  const fileReads = request.observes
    ? new (await import("./read/file-reads.ts")).BuildFileReads()
    : undefined;
  const { workspace, bundles, imported } = await open(reader, file, request, fileReads);
  request.onRoot?.(workspace.root);

  // A name may load a sibling project, so names are resolved before the draft. A path must wait for the draft's owners.
  const onlyCleans = request.mayOnlyClean === true && !workspace.targets.has("clean");
  const named = onlyCleans ? [] : await resolveNames(request, workspace);
  const defaults = (named.length > 0 || onlyCleans) && !request.everything ? [] : await defaultsOf(workspace);
  const draftGraph = await draftTargets(workspace);
  const { drafts } = draftGraph;
  const unnamed = request.everything ? [...drafts.keys()] : defaults;
  const requested = named.length > 0 ? named.map((name) => name(draftGraph.owners)) : unnamed;
  const targetOf = (name: string): Target => (drafts.get(name) as DraftTarget).target;

  const modules = new ModuleFinder(workspace.root, bundles, request.hasher);
  const made = request.made(workspace.root);
  const generated = await GeneratedPaths.of(
    draftGraph,
    made.filter(({ stage }) => stage === undefined),
    (text) => request.notify(text),
  );
  // The build folders of Java projects are no sources, and no leftovers either.
  const built = made.flatMap(({ path, stage }) =>
    stage === undefined ? [] : [dirname(join(workspace.root, path))],
  );
  const ignored = [...request.ignored, ...built.filter((path) => basename(path) === "target")];
  const declared = [...drafts.keys()].map(targetOf);
  const listedAs = (name: string): Target => withImpliedNeeds(drafts.get(name) as DraftTarget);
  // The Maven planner does not know the targets that make the jar of a `java` module, so they are planned here.
  const plannedAs = (name: string): Target =>
    request.onlyLists || projectOptionsOf((drafts.get(name) as DraftTarget).declared)?.ready
      ? listedAs(name)
      : targetOf(name);
  const targets = orderOrRefuse(requested, (name) => dependenciesOf(plannedAs(name))).map(plannedAs);
  const planned = { workspace, draftGraph, generated, modules, targets, ignored, imported, fileReads };
  const plan: Plan = {
    root: workspace.root,
    leftovers: generated.leftovers,
    name: workspace.top.definition.name,
    requested,
    declared,
    targets,
    listing: { targets: [...drafts.keys()].map(listedAs), defaults },
    affectedBy: async (change) => (await import("./impact.ts")).affectedBy(planned, change),
    footprint: async () => (await import("./impact.ts")).footprintOf(planned),
    read: (names) =>
      new GraphReader(workspace, draftGraph, modules, generated, { ...request, ignored }).read(names),
  };
  for (const project of request.onlyLists ? [] : projectsWithRules(targets, drafts)) {
    const read = (mavenEnv: MavenEnvironment): Promise<Dependencies> =>
      dependenciesIn(workspace, project, drafts, mavenEnv, "obey");
    const { noteUnmatchedInBuild } = await import("./unmatched.ts");
    await noteUnmatchedInBuild(project.definition, join(workspace.root, project.dir), request, read);
  }
  if (request.onlyLists || !targets.some(({ name }) => isStandIn(workspace.targets.get(name)))) return plan;
  return (await import("./projects/expand.ts")).expandJavaProjects(plan, workspace, modules, request);
}

/** The projects that have an exclude, a swap or a provides, and whose Maven dependencies these targets use. */
function projectsWithRules(
  targets: readonly Target[],
  drafts: ReadonlyMap<string, DraftTarget>,
): Set<WorkspaceProject> {
  const users = targets
    .map(({ name }) => drafts.get(name) as DraftTarget)
    .filter(({ declared, inputs }) => isStandIn(declared) || inputs.some(({ kind }) => kind === "maven"));
  const hasRules = ({ definition: { maven } }: WorkspaceProject): boolean =>
    Boolean(maven?.exclude ?? maven?.swap ?? maven?.provides);
  return new Set(users.map(({ declared }) => declared.project).filter(hasRules));
}

/** The names of a build file's own targets. It checks no more than it must to read them. */
export async function readTargetNames(reader: InputRecorder, file: string, state: State): Promise<string[]> {
  return [...(await open(reader, file, state)).workspace.targets.keys()];
}

/** The Maven dependencies of each of a build file's own targets that has any. */
export async function readDependencies(
  file: string,
  state: State,
  mavenEnv: MavenEnvironment,
  use: LockUse,
): Promise<Dependencies> {
  const { workspace } = await open(mavenEnv.reader, file, state);
  return dependenciesIn(workspace, workspace.top, (await draftTargets(workspace)).drafts, mavenEnv, use);
}

async function dependenciesIn(
  workspace: Workspace,
  project: WorkspaceProject,
  drafts: ReadonlyMap<string, DraftTarget>,
  mavenEnv: MavenEnvironment,
  use: LockUse,
): Promise<Dependencies> {
  const { MavenInputs } = await import("./maven-inputs.ts");
  const maven = new MavenInputs(mavenEnv, workspace.root, project, use);
  const roots = new Map<string, Root>();
  for (const draft of drafts.values()) {
    if (draft.declared.project !== project) continue;
    const groups = await maven
      .groupsOf(draft)
      .catch((error: unknown) => Promise.reject(locateError(draft.declared, error) as Error));
    for (const { root } of groups) {
      // The steps of one rule share a list. Another list of the same name gets a number.
      let { name } = root;
      const differs = (other?: Root): boolean =>
        other !== undefined && JSON.stringify(other.edges) !== JSON.stringify(root.edges);
      for (let n = 2; differs(roots.get(name)); n++) name = `${root.name} (${n})`;
      roots.set(name, { ...root, name });
    }
  }
  const { session } = maven;
  const [{ pomsOf }, { loadReactor, rootOf }] = await Promise.all([
    import("./projects/poms.ts"),
    import("../maven/project/reactor.ts"),
  ]);
  const noteUnmatchedRules: Dependencies["noteUnmatchedRules"] = async (resolutions) => {
    const { unmatchedIn } = await import("./unmatched.ts");
    const { notices } = await unmatchedIn(
      project.definition,
      resolutions.map((one) => async () => one),
    );
    for (const notice of notices) session.observer.notice(notice);
  };
  const poms = pomsOf(workspace, project, session.javaVersion(), true);
  if (!poms) return { session, roots: [...roots.values()], noteUnmatchedRules };
  session.poms.give(poms.models);
  const projects = (await loadReactor(session, poms.top, dirname(project.definition.file), true)).filter(
    ({ model }) => model.packaging !== "pom",
  );
  const named = projects.map((module) => {
    const { artifactId } = module.gav;
    const isModule =
      workspace.targets.get(`${artifactId}:${ARTIFACT_STEP}`)?.fields.action === PROJECT_ACTION;
    return { ...rootOf(module, session), name: isModule ? `${artifactId}:${ARTIFACT_STEP}` : artifactId };
  });
  const given = pomsOf(workspace, project, session.javaVersion())?.models;
  return { session, roots: [...roots.values(), ...named], given, declared: projects, noteUnmatchedRules };
}

function isStandIn(declared: DeclaredTarget | undefined): boolean {
  return declared?.fields.action === PROJECT_ACTION;
}

/**
 * Adds a Java project's implied dependencies to one of its targets, for listings. The exact ones are known only once
 * the Maven planner has made its steps, which needs downloads.
 */
function withImpliedNeeds({ target, declared: { fields, project } }: DraftTarget): Target {
  if (fields.action !== PROJECT_ACTION) return target;
  const { name, deps = [], ready } = fields.options as ProjectOptions;
  const step = phaseOf(target);
  const first = ready ? ARTIFACT_STEP : "compile";
  const implied =
    step === first
      ? deps.map((dep) => `${dep}:${first}`)
      : [`${name}:${PUBLISHING.includes(step) && !ready ? "test" : first}`];
  const known = dependenciesOf(target);
  const added = implied
    .filter((need) => project.definition.targets.has(need) && !known.includes(project.prefix + need))
    .map((need): Input => ({ kind: "after", target: project.prefix + need }));
  return { ...target, inputs: [...target.inputs, ...added] };
}

const PHASE_STEPS = new Map([
  ["compile", ["compile"]],
  ["test", ["test"]],
  ["package", ["test", "package"]],
  ["verify", ["test", "package"]],
  ["install", ["test", "package", "install"]],
  ["deploy", ["test", "package", "deploy"]],
]);

/** A phase that is no target's name means that step of every Java project and published `java` module. */
function withPhases(words: readonly string[], { targets, top }: Workspace): string[] {
  const own = [...targets.values()].flatMap((one) => (one.project === top && projectOptionsOf(one)) || []);
  const projects = [...new Map(own.map((options) => [options.name, options])).values()];
  return words.flatMap((word) => {
    const steps = PHASE_STEPS.get(word) ?? [];
    const meant = projects
      .flatMap(({ name, ready }) =>
        steps.filter((step) => !ready || PUBLISHING.includes(step)).map((step) => `${name}:${step}`),
      )
      .filter((name) => targets.has(name));
    if (targets.has(word) || meant.length === 0) return [word];
    if (meant.some((name) => name.endsWith(`:${steps.at(-1)}`))) return meant;
    throw new UsageError(`there is nothing to ${word}; give a javaProject() or java() the option "publish"`);
  });
}

type State = Pick<BuildFileRequest, "stateDir" | "hasher">;

async function open(
  reader: InputRecorder,
  file: string,
  { stateDir, hasher }: State,
  fileReads?: BuildFileReads,
): Promise<{ workspace: Workspace; bundles: Bundles; imported: string[] }> {
  const bundles = new Bundles(join(stateDir, "bundles"), hasher);
  const imported: string[] = [];
  const readFile = async (path: string): Promise<Definition> => {
    if (basename(path) !== CONFIG_FILE) return readJson(path);
    const bundle = await bundles.get({ kind: "config", dir: dirname(path), entry: path });
    for (const inputPath of bundle.inputPaths) imported.push(inputPath);
    if (!fileReads) return readConfig(path, bundle);
    const definition = await fileReads.during(() => readConfig(path, bundle));
    const schemes = new Map(
      [...definition.schemes].map(([name, expand]) => [
        name,
        typeof expand === "function" ? fileReads.wrap(expand) : expand,
      ]),
    );
    return { ...definition, schemes };
  };
  return { workspace: new Workspace(reader, await readFile(file), readFile), bundles, imported };
}

async function resolveNames(
  { targets, cwd }: BuildFileRequest,
  workspace: Workspace,
): Promise<((owners: Owners) => string)[]> {
  const names: ((owners: Owners) => string)[] = [];
  for (const text of withPhases(targets, workspace)) {
    try {
      const name = await workspace.resolve(text, workspace.top);
      names.push(() => name);
    } catch (error) {
      if (!(error instanceof TargetError)) throw error;
      names.push((owners) => {
        const owner = owners.at(resolvePath(relative(workspace.root, cwd), text) ?? "");
        if (owner) return owner.target;
        throw new UsageError(error.message.replace(/^the /, "") + adviceOnPhase(text));
      });
    }
  }
  return names;
}

/** Advice for a user who names a Maven phase in a build file that has no Java project. */
function adviceOnPhase(word: string): string {
  if (word === "clean") return ". To delete the outputs, run bygg clean, or build with the flag --clean";
  if (PUBLISHING.includes(word)) return '. To publish, give a javaProject() or java() the option "publish"';
  return PHASE_STEPS.has(word)
    ? ". That is a phase of Maven or of a javaProject(); here, run: bygg build"
    : "";
}

async function defaultsOf(workspace: Workspace): Promise<string[]> {
  const { defaults, targets } = workspace.top.definition;
  if (!defaults)
    return [...targets]
      .filter(([, { value }]) => value.outputs?.length && !value.intermediate)
      .map(([name]) => name);
  const names: string[] = [];
  for (const { value, where } of defaults) {
    const name = await workspace.resolve(value, workspace.top).catch((error: unknown) => {
      if (!(error instanceof TargetError)) throw error;
      throw new BuildFileError(where(), `"default" names ${error.message}`);
    });
    names.push(name);
  }
  return names;
}

import { dirname, join } from "node:path";
import { gaOf, type Gav, gavOf } from "../../artifact.ts";
import { valuesNamedIn } from "../../job/values.ts";
import type { Goal } from "../../lifecycle/goals.ts";
import { ALL_KINDS } from "../../lifecycle/hints.ts";
import type { DelegatedGoal, ModulePlan } from "../../lifecycle/module-plan.ts";
import { PHASE_INDEX, PHASES, stageOf } from "../../lifecycle/phases.ts";
import { companionsFor, publishingStageOf } from "../../lifecycle/publishing.ts";
import { InputCollector, librariesAmong, stepPolicyOf, type StepSpec } from "../../lifecycle/step-spec.ts";
import { lineOf, runtimeOf } from "../../model/releases.ts";
import { DISTRIBUTION, fetchDistribution } from "../../plugins/distribution.ts";
import type { Module } from "../../project/reactor.ts";
import { configFolderOf } from "../../project/top.ts";
import { type Element, isTrue } from "../../xml/element.ts";
import { collectedBy, pluginsOf, projectsOf, treeOf } from "./maven-session.ts";
import type { DelegateOptions, DependencyEntry } from "./options.ts";
import { overridesFor } from "./overrides.ts";
import { toolchainsOf } from "./toolchains.ts";

/**
 * Where a run of goals runs. All but `farm` are on the user's machine.
 *
 *   localCopy    needs nothing of the build, writes into a build folder of its own, and gives a layer
 *   beforeBuild  cleans the project itself
 *   afterBuild   works on the project itself, once all else has succeeded
 */
export type RunLocation = "farm" | "localCopy" | "beforeBuild" | "afterBuild";

/** The target that groups all steps of the build proper. Every `afterBuild` step waits for it. */
export const ALL_TARGET = "all";

/** The step that runs these goals in real Maven. `isFollowed` says that later goals of the module have steps of their own. */
export async function planDelegated(
  plan: ModulePlan,
  run: readonly DelegatedGoal[],
  location: RunLocation,
  isFollowed: boolean,
): Promise<StepSpec> {
  const { context } = plan;
  const { session } = context;
  const inputs = new InputCollector(plan);
  const goals = run.map(({ goal }) => goal);
  const [first] = run as [DelegatedGoal];
  const isLocal = location !== "farm";
  if (location === "farm") inputs.after(plan.layersOf(...run.flatMap(({ hints }) => hints.sees)));
  if (location === "afterBuild") inputs.after([...plan.layers, ...plan.afterBuild]);
  const { modules, dependencies } = await takeModules(inputs, run, location);
  const git = first.hints.local === "git" ? context.gitStateAt(join(context.root, plan.dir)) : undefined;
  const mentions = JSON.stringify(goals.map(({ mojo, configuration }) => [mojo, configuration]));
  const { files, localRepository, offline } = session.settings;

  const version = runtimeOf(session.release);
  const top = dirname(context.start.file);
  const configured = configFolderOf(session.reader, top);

  const { jdks, ...toolchains } = toolchainsOf(plan, goals, isLocal);
  const hasParticipants =
    plan.module.findings !== undefined && goals.some(({ plugin }) => isTrue(plugin.extensions, false));
  // Maven plans a fork before reads are observed, and Maven 4 keeps its model where they cannot be.
  const isTrimmed = !isLocal && !hasParticipants && !goals.some(forksAny) && lineOf(session.release) !== "4";
  const options: DelegateOptions = {
    ...toolchains,
    distribution: context.libraries.artifact(
      { ...DISTRIBUTION, version },
      await fetchDistribution(session, version),
    ),
    release: session.release,
    plugins: await pluginsOf(inputs, goals),
    projects: await projectsOf(plan, modules, dependencies, isTrimmed ? goals : undefined),
    isTrimmed: isTrimmed || undefined,
    attached: location === "afterBuild" ? await companionsFor(plan) : undefined,
    top: session.standIns.pathOf(top),
    configured: configured === top ? undefined : session.standIns.pathOf(configured),
    goals: goals.map((goal) => ({
      plugin: gaOf(goal.gav),
      version: goal.gav.version,
      goal: goal.mojo.goal,
      id: goal.id,
      phase: goal.phase,
      forks: stillForks(goal),
      overrides: overridesFor(plan, goal),
    })),
    asked: isLocal ? context.asked : undefined,
    uses: valuesNamedIn(mentions),
    holders: Object.fromEntries(
      Object.entries(plan.module.model.properties ?? {}).flatMap(([key, text]) => {
        const names = valuesNamedIn(text);
        return names.length > 0 ? [[key, names]] : [];
      }),
    ),
    stateless: statelessAmong(plan, run),
    hasParticipants: hasParticipants || undefined,
    isFollowed: (isFollowed && !isLocal) || undefined,
    passed: PHASES.slice(0, Math.max(0, Math.ceil(first.goal.stage))),
    pinned: git === undefined ? undefined : { git },
    user: isLocal
      ? {
          settings: files.user,
          globalSettings: files.global,
          localRepository,
          offline: offline || session.mavenEnv.invocation.offline,
        }
      : undefined,
  };
  // A JVM opens an agent before its reads can be observed. So if a goal may name a jar by its path in the
  // local repository, the dependencies are put there from the start.
  const namesRepository = /localRepository|\/\.m2\/repository\//.test(
    JSON.stringify([mentions, plan.module.model.properties]),
  );
  const { step, job } = stepPolicyOf(plan, goals);
  const keepsClasses = run.every(({ hints }) => hints.keepsClasses);
  return {
    type: "delegate",
    options,
    jdks,
    libraries: librariesOf(options),
    linked: namesRepository ? dependencies.get(plan.module)?.flatMap(({ file }) => file ?? []) : [],
    ...inputs.collected(),
    job: isLocal
      ? { module: plan.id, local: { apart: location === "localCopy" ? plan.folders.directory : undefined } }
      : { module: plan.id, ...job, revision: plan.choiceOn(first.goal, "join") },
    step: isLocal ? { local: true, cacheable: git !== undefined && step.cacheable } : step,
    layer: location === "beforeBuild" ? undefined : { kind: first.hints.makes, keepsClasses },
  };
}

/** The stage of a run's layer. A run that starts by `package` counts as part of packaging. */
export function stageOfRun(run: readonly DelegatedGoal[], location: RunLocation): number {
  const [first, last] = [run[0]?.goal, run.at(-1)?.goal] as [Goal, Goal];
  if (location === "afterBuild") return publishingStageOf(first);
  return first.stage <= PHASE_INDEX.package ? Math.min(last.stage, PHASE_INDEX.package) : last.stage;
}

function librariesOf({ distribution, plugins, projects, attached = [] }: DelegateOptions): string[] {
  const nodes = [...Object.values(plugins), ...projects.map(({ dependencies = [] }) => dependencies)].flat();
  const poms = projects.flatMap(({ consumerPom, model }) => [consumerPom, model]);
  return librariesAmong([distribution, ...poms, ...[...nodes, ...attached].map(({ file }) => file)]);
}

/** Whether a goal must still fork. Phases that the module has passed would only give the same results again. */
export function stillForks({ mojo: { forks }, stage }: Goal): boolean {
  return forks.phase === undefined || forks.lifecycle !== undefined || stageOf(forks.phase) >= stage;
}

function forksAny(goal: Goal): boolean {
  const { forks } = goal.mojo;
  return forks.goal !== undefined || (forks.phase !== undefined && stillForks(goal));
}

/**
 * The plugins that may stay loaded. One that this build makes, or that gets code from the POM to run, may keep
 * state. A plugin that is not well known loses its class loader too, as its static fields could hide a read from
 * the next step.
 */
function statelessAmong({ others }: ModulePlan, run: readonly DelegatedGoal[]): string[] {
  const mayKeep = ({ goal: { gav, plugin }, hints }: DelegatedGoal): boolean =>
    !hints.isStateless ||
    others.has(gavOf(gav)) ||
    (plugin.dependencies ?? []).some(
      (one) => /antrun|exec/.test(gav.artifactId) || others.has(gavOf(one as Gav)),
    );
  const doubtful = new Set(run.filter(mayKeep).map(({ goal }) => gavOf(goal.gav)));
  return [...new Set(run.map(({ goal }) => gavOf(goal.gav)))].filter((id) => !doubtful.has(id));
}

/** The other modules that the goals are expected to look at, and the dependencies of those that they may resolve. */
async function takeModules(
  inputs: InputCollector,
  run: readonly DelegatedGoal[],
  location: RunLocation,
): Promise<{ modules: Set<Module>; dependencies: Map<Module, DependencyEntry[]> }> {
  const { plan } = inputs;
  const { context, module, others } = plan;
  const mojos = run.flatMap(({ goal }) => [goal.mojo, goal.forked ?? []].flat());
  const forksPhases = run.some(({ goal }) => goal.mojo.forks.phase !== undefined && stillForks(goal));
  const classpaths = [...mojos.map(({ resolves }) => resolves), forksPhases ? "test" : undefined];
  const canWait = location === "farm" || location === "afterBuild";
  const mayResolve = run.some(({ hints }) => !hints.ignoresModules);
  const isAggregator = mojos.some(({ aggregator }) => aggregator);
  const modules = new Set([module]);
  const dependencies = new Map<Module, DependencyEntry[]>();

  const gathered = isAggregator
    ? collectedBy(context, module).flatMap(({ gav }) => others.get(gavOf(gav)) ?? [])
    : [];
  const needsList = mojos.some(({ resolves, collects }) => resolves ?? collects);
  if (run.every(({ hints }) => hints.ignoresDependencies))
    return { modules, dependencies: dependencies.set(module, []) };
  for (const owner of mayResolve || needsList ? [plan, ...gathered] : []) {
    const tree = await treeOf(inputs, owner, classpaths, ({ producer }, isNeeded) => {
      if (producer) modules.add(producer.module);
      return canWait && (isNeeded || mayResolve) && producer !== undefined && producer.comesBefore(plan);
    });
    dependencies.set(owner.module, tree);
  }
  // Maven gives a goal the files of the modules among its dependencies, even one that asks only for their names.
  const listed = new Set(needsList ? modules : []);
  for (const other of modules)
    for (const needed of other.needs) if (others.has(gavOf(needed.gav))) modules.add(needed);
  if (location === "localCopy" || location === "beforeBuild") return { modules, dependencies };

  const named = new Set(run.flatMap(({ goal }) => artifactIdsIn(goal.configuration)));
  const seesUpstream = run.some(({ hints }) => hints.seesUpstream);
  const links = run.some(({ hints }) => hints.linksUpstream);
  for (const other of [...others.values()].filter((one) => one !== plan)) {
    const isSeen =
      location === "afterBuild" || gathered.includes(other) || (seesUpstream && modules.has(other.module));
    const isNamed = named.has(other.module.gav.artifactId);
    const kinds = new Set(isSeen ? ALL_KINDS : []);
    if (isNamed || listed.has(other.module)) kinds.add("main");
    if (isNamed || (links && modules.has(other.module) && other.module.model.url)) kinds.add("artifact");
    if (other.comesBefore(plan)) inputs.after(other.layersOf(...kinds));
    if (isSeen || isNamed) modules.add(other.module);
  }
  return { modules, dependencies };
}

function artifactIdsIn(element: Element | undefined): string[] {
  if (!element) return [];
  const own =
    element.name === "artifactId"
      ? [element.text]
      : /^[\w.-]+:([\w.-]+)(:|$)/.exec(element.text)?.slice(1, 2);
  return [...(own ?? []), ...element.children.flatMap(artifactIdsIn)];
}

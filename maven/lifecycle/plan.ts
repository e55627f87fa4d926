import { dirname, join } from "node:path";
import type { ModuleLayers, Plan } from "../../client/plan/plan.ts";
import { UnsupportedError, UsageError } from "../../core/errors.ts";
import type { Input, Target } from "../../core/graph/graph.ts";
import { groupBy } from "../../core/maps.ts";
import { allInOrder } from "../../core/promises.ts";
import { suggest } from "../../core/suggest.ts";
import { displayPath } from "../../files/display-path.ts";
import { yieldToEventLoop } from "../../files/system.ts";
import { gaOf, gavOf } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import { FINAL_ABI, SUMMARY } from "../job/job.ts";
import { projectPath } from "../job/virtual.ts";
import { isStandardPackaging } from "../model/defaults.ts";
import { redactedEnvironment } from "../model/redact.ts";
import { bindingsFor, withoutReplacedGoals } from "../plugins/extensions.ts";
import { type PluginJar, readPluginJar } from "../plugins/jar.ts";
import { Plugins } from "../plugins/plugins.ts";
import type { Module } from "../project/reactor.ts";
import { noteUnmatchedRules } from "../project/unmatched.ts";
import { parentIn } from "../rules/delegate/models.ts";
import { planLinkage } from "../rules/linkage/plan.ts";
import { ALL_TARGET, stillForks } from "../rules/delegate/plan.ts";
import { partsIn } from "../shorthand/merge.ts";
import { requireSupportedModule } from "../support/extensions.ts";
import { resolutionOf, resolvedFor } from "./classpaths.ts";
import { planCleaning } from "./cleaning.ts";
import type { BuildContext } from "./context.ts";
import { checkDuplicates } from "./duplicates.ts";
import type { ExpressionScope } from "./expressions.ts";
import { boundIn, type Goal, goalsOf, listedIn } from "./goals.ts";
import { leavesPublishing, planHandover } from "./handover.ts";
import { impactMapOf } from "./impact.ts";
import { ModuleBuilder } from "./module-builder.ts";
import type { ModulePlan, PlannedGoal } from "./module-plan.ts";
import { stageIn } from "./own-phases.ts";
import { isCleanStage, isPhase, PHASE_INDEX, phasesFor, stageOf } from "./phases.ts";
import { type PlanData, planOf } from "./plan-data.ts";
import { planGoals } from "./plan-goals.ts";
import { checkPublishing } from "./publishing.ts";
import { requireInRoot } from "./root.ts";
import { buildFolderOf, sequenceOf } from "./sequence.ts";

export interface MavenPlan extends Plan {
  /** How each goal runs, by module. */
  readonly goals: ReadonlyMap<string, readonly PlannedGoal[]>;
  readonly outline: PlanData;
}

/**
 * The plan cannot be made until these modules, which are plugins that it uses, have been built. A second plan is
 * made then, so that no planning has to run on a worker, where it would need the resolver and the user's settings.
 */
export class UnbuiltPlugins extends Error {
  constructor(readonly modules: readonly Module[]) {
    super("the build uses plugins that it makes itself");
  }
}

/** The graph for the chosen modules of a reactor. */
export async function planModules(context: BuildContext, chosen: readonly Module[]): Promise<MavenPlan> {
  const plans = new Map<string, ModuleBuilder>();
  const namesakes = groupBy(context.reactor, ({ gav }) => gav.artifactId);
  for (const [name, twins] of groupBy(chosen, ({ gav }) => gaOf(gav)))
    if (twins.length > 1) throw new UnsupportedError(`the build has two versions of the module ${name}`);
  for (const module of chosen) {
    const isAmbiguous = namesakes.get(module.gav.artifactId)?.length !== 1;
    const name = isAmbiguous ? gaOf(module.gav) : module.gav.artifactId;
    plans.set(gavOf(module.gav), new ModuleBuilder(context, module, name, scopeOf(context, module), plans));
  }
  const all = [...plans.values()];
  const unbuilt = new Set<Module>();
  // Whatever must be downloaded is asked for at once. The plan itself is made in order, so it is always the same.
  for (const plan of context.stage >= PHASE_INDEX.compile ? all : []) resolvedFor(plan).catch(() => {});
  const goals = await allInOrder(all.map((plan) => goalsFor(plan, unbuilt)));
  if (unbuilt.size > 0) throw new UnbuiltPlugins([...unbuilt]);
  const isPublishingLeft = await leavesPublishing(context);
  for (const [i, plan] of all.entries()) {
    if (!isCleanStage(context.stage)) planCleaning(plan);
    await planGoals(plan, goals[i] ?? [], isPublishingLeft);
    await yieldToEventLoop();
  }
  await checkDuplicates(all);
  for (const plan of all) await planLinkage(plan);
  await checkRules(context, all);
  for (const plan of all) await checkPublishing(plan);
  planHandover(context, all, isPublishingLeft);

  const sequence = await sequenceOf(context, all);
  const impact = impactMapOf(context, all);
  const outline: PlanData = {
    root: context.root,
    name: gaOf(context.start.gav),
    requested: [ALL_TARGET],
    sources: context.libraries.sets,
    targets: targetsOf(all),
    sequence,
    libraries: [...context.libraries.places],
    assemblies: isCleanStage(context.stage) ? [] : all.map(assemblyOf),
    cleans: impact.impactMap.units.flatMap(({ cleans }) => cleans),
    ...impact,
    repositories: accessOf(context),
    jdks: [...new Set(all.flatMap(({ jdkHomes }) => [...jdkHomes]))],
  };
  return {
    ...planOf(outline, context.hasher, context.session.mavenEnv),
    outline,
    goals: new Map(all.map(({ name, goals }) => [name, goals])),
  };
}

function checkRules(
  { session, reactor, ruleCheck }: BuildContext,
  plans: readonly ModulePlan[],
): Promise<void> {
  if (!ruleCheck) return Promise.resolve();
  const chosen = new Set(plans.map(({ module }) => module));
  const isClosed = plans.every(({ module }) =>
    module.needs.every((one) => chosen.has(one) || one.model.packaging === "pom"),
  );
  const known = new Map((isClosed ? plans : []).map((plan) => [plan.module, () => resolutionOf(plan)]));
  return noteUnmatchedRules({ session, reactor, isWhole: ruleCheck === "whole", known });
}

function scopeOf(context: BuildContext, module: Module): ExpressionScope {
  const { standIns, redact, facts: real } = context.session;
  const facts = redact ? redactedEnvironment(real, redact, module.model.properties ?? {}) : real;
  const parent = parentIn(context, module);
  const [basedir = "", top = ""] = [module, context.start].map(({ file }) => standIns.pathOf(dirname(file)));
  return { model: module.model, basedir, top, facts, parent: parent && scopeOf(context, parent) };
}

async function goalsFor(plan: ModulePlan, unbuilt: Set<Module>): Promise<Goal[]> {
  const { context, module, others, folders } = plan;
  const { session } = context;
  const { model } = module;
  const { resources = [], testResources = [], filters = [] } = model.build ?? {};
  const directories = [...resources, ...testResources].map(({ directory = "" }) => directory);
  for (const path of [folders.sourceDirectory, folders.testSourceDirectory, ...directories, ...filters])
    requireInRoot(plan, path);
  for (const path of [folders.directory, folders.outputDirectory, folders.testOutputDirectory]) {
    if (projectPath(path) === undefined)
      throw new UnsupportedError(
        `${plan.name} builds into ${session.standIns.reveal(path)}, outside the project`,
      );
  }
  await requireSupportedModule(module, session);
  if (!module.findings && !isStandardPackaging(model.packaging) && !(await bindingsFor(model, session))) {
    const known = partsIn(module.hierarchy).flatMap(
      ({ active }) => active.packagings?.map(({ name }) => name) ?? [],
    );
    const advice =
      suggest(model.packaging, known) ||
      "; declare it in <packagings>, or its plugin with <extensions>true</extensions>";
    throw new ModelError(model.at, `the packaging "${model.packaging}" is unknown${advice}`);
  }

  const plugins = Plugins.of(session);
  const limit = context.limits.get(module.gav.artifactId);
  const phases = phasesFor([...context.asked, ...context.ownAsked], model.lifecycle).filter(
    (phase) => limit === undefined || stageOf(phase) <= stageOf(limit),
  );
  const listed = module.findings?.executions;
  const bound = listed ? listedIn(model, listed, context.asked) : boundIn(withoutReplacedGoals(model));
  const goals = await goalsOf(model, bound, phases, async (plugin) => {
    const gav = await plugins.identify(plugin, model);
    const producer = others.get(gavOf(gav));
    if (!producer) return { gav, jar: await plugins.describe(gav, plugin, model) };
    const jar = context.built.get(producer.id);
    if (jar) return { gav, jar };
    if (!module.needs.includes(producer.module))
      throw new ModelError(plugin.at, `${gavOf(gav)} cannot run here, as it is built only after this module`);
    unbuilt.add(producer.module);
    throw new UnbuiltPlugins([]);
  }).catch((error: unknown) => (error instanceof UnbuiltPlugins ? [] : Promise.reject(error as Error)));
  requirePlainForks(goals);
  return goals;
}

/** Embedded Maven runs the lifecycle that a goal forks, and would leave out the phases that a template adds. */
function requirePlainForks(goals: readonly Goal[]): void {
  const own = goals.find(({ phase }) => !isPhase(phase));
  const forking = goals.find(
    (goal) => own && stillForks(goal) && stageOf(goal.mojo.forks.phase ?? "") > own.stage,
  );
  if (forking) throw new UnsupportedError(`${forking.name} forks a build that has the phase ${own?.phase}`);
}

/** Reads the descriptor of a plugin that this build has made, once its classes are in the project. */
export function describeBuilt({ session }: BuildContext, { gav, model }: Module): PluginJar {
  const classes = session.standIns.reveal(model.build?.outputDirectory ?? "");
  const jar = readPluginJar((name) => session.reader.content(join(classes, name)), gavOf(gav));
  if (jar.prefix !== undefined) return jar;
  throw new UsageError(
    `${gavOf(gav)} is used as a plugin, but its build left no descriptor in ${displayPath(classes)}`,
  );
}

function assemblyOf({ context, module, layers, folders }: ModulePlan): ModuleLayers {
  const delivered = layers
    .filter(({ sets }) => !sets?.includes(FINAL_ABI) && !sets?.includes(SUMMARY))
    .map(({ target, stage, kind }) => ({
      target,
      stage,
      isTest: kind === "result" && stage === PHASE_INDEX.test,
    }));
  return {
    module: gaOf(module.gav),
    folder: buildFolderOf(context, module),
    classes: projectPath(folders.outputDirectory),
    layers: delivered,
    stage: Math.max(context.stage, ...context.ownAsked.map((phase) => stageIn(module.model, phase))),
  };
}

/** The steps before the build, and those after it, work on the user's project itself, so they run one at a time. */
function targetsOf(plans: readonly ModuleBuilder[]): Target[] {
  const after = (target: string): Input => ({ kind: "after", target });
  const goals = plans.flatMap((plan) => plan.goals);
  const first = [...new Set(goals.flatMap(({ goal, target }) => (isCleanStage(goal.stage) && target) || []))];
  const layers = plans.flatMap(({ afterBuild }) => afterBuild).sort((a, b) => a.stage - b.stage);
  const last = layers.map(({ target }) => target);
  const previous = new Map([first, last].flatMap((names) => names.map((name, i) => [name, names[i - 1]])));
  const chained = (target: Target, ...others: string[]): Target => {
    const before = others.concat(previous.get(target.name) ?? []);
    return { ...target, inputs: [...target.inputs, ...before.map(after)] };
  };
  const byName = new Map(plans.flatMap(({ targets }) => targets.map((target) => [target.name, target])));
  const build = [...byName.values()].filter(({ name }) => !last.includes(name));
  return [
    ...build.map((target) => chained(target)),
    { name: ALL_TARGET, root: "", dir: "", inputs: build.map(({ name }) => after(name)), outputs: [] },
    ...last.map((name) => chained(byName.get(name) as Target, ALL_TARGET)),
  ];
}

function accessOf({ session: { settings, mavenEnv }, reactor }: BuildContext): PlanData["repositories"] {
  const { invocation } = mavenEnv;
  const own = reactor.flatMap(({ model }) => [
    ...(model.repositories ?? []),
    ...(model.pluginRepositories ?? []),
  ]);
  const { files, variables, localRepository } = settings;
  return {
    settings: invocation.settings,
    globalSettings: files.global,
    offline: invocation.offline,
    own: [...new Set(own.map(({ id, url, maskedUrl }) => `${id} ${maskedUrl ?? url}`))],
    variables,
    localRepository,
  };
}

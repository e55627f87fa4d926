import { dirname, join } from "node:path";
import { UnsupportedError, UsageError } from "../../core/errors.ts";
import type { Input, Source, Target } from "../../core/graph/graph.ts";
import { getOrMake } from "../../core/maps.ts";
import { FINAL_ABI } from "../job/job.ts";
import { projectPath } from "../job/virtual.ts";
import { allInOrder } from "../../core/promises.ts";
import { suggest } from "../../core/suggest.ts";
import { shown } from "../../files/shown.ts";
import { sight } from "../../files/sight.ts";
import { breathe } from "../../files/system.ts";
import type { Assembly, Plan } from "../../client/plan/plan.ts";
import { gaOf, gavOf } from "../artifact.ts";
import { ModelError } from "../errors.ts";
import { isStandardPackaging } from "../model/defaults.ts";
import { maskedFacts } from "../model/mask.ts";
import { bindingsFor, extensionsOf, withoutReplacedGoals } from "../plugins/extensions.ts";
import { type PluginJar, readPluginJar } from "../plugins/jar.ts";
import { Plugins } from "../plugins/plugins.ts";
import type { Module } from "../project/reactor.ts";
import { partsIn } from "../shorthand/fold.ts";
import { requireSupportedModule } from "../support/module.ts";
import { bearingsOf } from "./bearings.ts";
import { dependenciesOf } from "./classpaths.ts";
import { planCleaning } from "./cleaning.ts";
import { EVERYTHING } from "../rules/delegate/plan.ts";
import { checkDuplicates } from "./duplicates.ts";
import type { Scope } from "./expressions.ts";
import { type Goal, goalsOf } from "./goals.ts";
import { planGoals } from "./lifecycle.ts";
import { parentOf } from "../rules/delegate/maven-session.ts";
import { ModulePlan, type Planned, type Way } from "./module-plan.ts";
import { type Outline, planOf } from "./outline.ts";
import { STAGE, stageOf } from "./phases.ts";
import { checkPublishers, checkPublishing } from "./publishing.ts";
import { requireInRoot } from "./root.ts";
import { buildFolderOf, sequenceOf } from "./sequence.ts";
import type { Site } from "./site.ts";

export interface MavenPlan extends Plan {
  /** How each goal runs, by module. */
  readonly ways: ReadonlyMap<string, readonly Way[]>;
  readonly outline: Outline;
}

/** The plan cannot be made until these modules, which are plugins that it uses, have been built. */
export class UnbuiltPlugins extends Error {
  constructor(readonly modules: readonly Module[]) {
    super("the build uses plugins that it makes itself");
  }
}

/** The graph for the chosen modules of a reactor. */
export async function planModules(site: Site, chosen: readonly Module[]): Promise<MavenPlan> {
  const plans = new Map<string, ModulePlan>();
  for (const module of chosen) {
    const isShared = site.reactor.some(
      (other) => other !== module && other.gav.artifactId === module.gav.artifactId,
    );
    const name = isShared ? gaOf(module.gav) : module.gav.artifactId;
    plans.set(gavOf(module.gav), new ModulePlan(site, module, name, scopeOf(site, module), plans));
  }
  const all = [...plans.values()];
  const unbuilt = new Set<Module>();
  // Whatever must be downloaded is asked for at once. The plan itself is made in order, so it is always the same.
  for (const plan of site.stage >= STAGE.compile ? all : []) dependenciesOf(plan).catch(() => {});
  const goals = await allInOrder(all.map((plan) => goalsFor(plan, unbuilt)));
  if (unbuilt.size > 0) throw new UnbuiltPlugins([...unbuilt]);
  for (const [i, plan] of all.entries()) {
    if (site.stage >= 0) planCleaning(plan);
    await planGoals(plan, goals[i] ?? []);
    await breathe();
  }
  await checkDuplicates(all);
  for (const plan of all) await checkPublishing(plan);

  const cleansOf = ({ cleans, module }: ModulePlan): string[] =>
    cleans.length > 0 ? [buildFolderOf(site, module) ?? []].flat() : [];
  const sequence = await sequenceOf(site, all);
  const outline: Outline = {
    root: site.root,
    name: gaOf(site.start.gav),
    requested: [EVERYTHING],
    ...graphOf(all),
    sequence,
    libraries: [...site.libraries.places],
    assemblies: site.stage < 0 ? [] : all.map(assemblyOf),
    cleans: all.flatMap(cleansOf),
    ...bearingsOf(site, all, cleansOf),
    repositories: accessOf(site),
  };
  return {
    ...planOf(outline, site.hasher, site.session.surroundings),
    outline,
    ways: new Map(all.map(({ name, ways }) => [name, ways])),
  };
}

function scopeOf(site: Site, module: Module): Scope {
  const { standIns, mask } = site.session;
  const facts = mask
    ? maskedFacts(site.session.facts, mask, module.model.properties ?? {})
    : site.session.facts;
  const parent = parentOf(site, module);
  const [basedir = "", top = ""] = [module, site.start].map(({ file }) => standIns.pathOf(dirname(file)));
  return { model: module.model, basedir, top, facts, parent: parent && scopeOf(site, parent) };
}

async function goalsFor(plan: ModulePlan, unbuilt: Set<Module>): Promise<Goal[]> {
  const { site, module, others, folders } = plan;
  const { session } = site;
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
  await requireSupportedModule(model, session);
  if (!isStandardPackaging(model.packaging) && !(await bindingsFor(model, session))) {
    const templates = partsIn(module.lineage).flatMap(({ active }) => active.packagings ?? []);
    const advice =
      suggest(
        model.packaging,
        templates.map(({ name }) => name),
      ) || "; declare it in <packagings>, or its plugin with <extensions>true</extensions>";
    throw new ModelError(model.at, `the packaging "${model.packaging}" is unknown${advice}`);
  }
  const extensions = await extensionsOf(model, session);
  if (site.phases.includes("deploy")) checkPublishers(extensions, session);

  const plugins = Plugins.of(session);
  const limit = site.limits.get(module.gav.artifactId);
  const phases = site.phases.filter((phase) => limit === undefined || stageOf(phase) <= stageOf(limit));
  const goals = goalsOf(withoutReplacedGoals(model), phases, async (plugin) => {
    const gav = await plugins.identify(plugin, model);
    const maker = others.get(gavOf(gav));
    if (!maker) return { gav, jar: await plugins.describe(gav, plugin, model) };
    const jar = site.built.get(maker.id);
    if (jar) return { gav, jar };
    if (!module.needs.includes(maker.module))
      throw new ModelError(plugin.at, `${gavOf(gav)} cannot run here, as it is built only after this module`);
    unbuilt.add(maker.module);
    throw new UnbuiltPlugins([]);
  });
  return goals.catch((error: unknown) =>
    error instanceof UnbuiltPlugins ? [] : Promise.reject(error as Error),
  );
}

/** What a plugin says of itself, once its classes are in the project. */
export function describeBuilt({ session }: Site, { gav, model }: Module): PluginJar {
  const classes = session.standIns.reveal(model.build?.outputDirectory ?? "");
  const jar = readPluginJar((name) => sight.content(join(classes, name)), gavOf(gav));
  if (jar.prefix !== undefined) return jar;
  throw new UsageError(
    `${gavOf(gav)} is used as a plugin, but its build left no descriptor in ${shown(classes)}`,
  );
}

function assemblyOf({ site, module, layers, folders }: ModulePlan): Assembly {
  const delivered = layers
    .filter(({ sets }) => !sets?.includes(FINAL_ABI))
    .map(({ target, stage, kind }) => ({ target, stage, isTest: kind === "result" && stage === STAGE.test }));
  return {
    module: gaOf(module.gav),
    folder: buildFolderOf(site, module),
    classes: projectPath(folders.outputDirectory),
    layers: delivered,
    stage: site.stage,
  };
}

/** Numbers the sets of sources, and puts the last steps after all others. Those and the first run one at a time. */
function graphOf(plans: readonly ModulePlan[]): Pick<Outline, "sources" | "targets"> {
  const sets = new Map<readonly Source[], number>();
  const convert = (target: Planned): Target => ({
    ...target,
    inputs: target.inputs.flatMap((input): Input[] => {
      if ("kind" in input) return [input];
      if (input.length === 0 || target.step?.local) return [];
      return [{ kind: "sources", ref: "", set: getOrMake(sets, input, () => sets.size) }];
    }),
  });
  const after = (target: string): Input => ({ kind: "after", target });
  const rounds = new Map(plans.flatMap(({ last }) => last.map(({ target, stage }) => [target, stage])));
  const planned = plans.flatMap(({ targets }) => targets);
  const first = [
    ...new Set(
      plans.flatMap(({ ways }) => ways.flatMap(({ goal, target }) => (goal.stage < 0 && target) || [])),
    ),
  ];
  const earlier = new Map(first.map((name, i) => [name, first[i - 1]]));
  const early = planned
    .filter(({ name }) => !rounds.has(name))
    .map(convert)
    .map((target) => {
      const previous = earlier.get(target.name);
      return previous === undefined ? target : { ...target, inputs: [...target.inputs, after(previous)] };
    });
  const inputs = early.map(({ name }) => after(name));
  const last = planned
    .filter(({ name }) => rounds.has(name))
    .sort((a, b) => (rounds.get(a.name) ?? 0) - (rounds.get(b.name) ?? 0))
    .map(convert);
  const inTurn = last.map((target, i) => {
    const before = [EVERYTHING, ...last.slice(Math.max(0, i - 1), i).map(({ name }) => name)];
    return { ...target, inputs: [...target.inputs, ...before.map(after)] };
  });
  const targets = [...early, { name: EVERYTHING, root: "", dir: "", inputs, outputs: [] }, ...inTurn];
  return { sources: [...sets.keys()], targets };
}

function accessOf({ session: { settings, surroundings }, reactor }: Site): Outline["repositories"] {
  const { invocation } = surroundings;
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

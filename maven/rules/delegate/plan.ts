import { dirname, join } from "node:path";
import { getOrMake } from "../../../core/maps.ts";
import type { Delegation, Node } from "./options.ts";
import { valuesNamedIn } from "../../job/values.ts";
import type { Element } from "../../xml/element.ts";
import { gaOf, type Gav, gavOf } from "../../artifact.ts";
import { DISTRIBUTION, fetchDistribution } from "../../plugins/distribution.ts";
import type { Module } from "../../project/reactor.ts";
import { configFolderOf } from "../../project/top.ts";
import { Draft, policyOf } from "../../lifecycle/draft.ts";
import { gitStateOf, repositoryOf } from "../../lifecycle/git.ts";
import { type Goal, labelOf } from "../../lifecycle/goals.ts";
import { collectedBy, passedBefore, pluginsOf, projectsOf, treeOf } from "./maven-session.ts";
import type { ModulePlan } from "../../lifecycle/module-plan.ts";
import { STAGE, stageOf } from "../../lifecycle/phases.ts";
import { companionsFor, overridesFor, roundOf } from "../../lifecycle/publishing.ts";
import { ALL_KINDS, type Traits } from "../../lifecycle/traits.ts";

export interface Delegated {
  readonly goal: Goal;
  readonly traits: Traits;
}

/**
 * Where a run of goals runs. On the user's machine it either needs nothing of the build and gives a layer,
 * or comes `last` and works on the project itself, once all else has succeeded.
 */
export type Venue = "farm" | "apart" | "first" | "last";

/** The group that every `last` step waits for. */
export const EVERYTHING = "all";

/** Adds one step that runs these goals in real Maven. */
export async function delegate(
  plan: ModulePlan,
  run: readonly Delegated[],
  { name, venue, isFollowed }: { readonly name: string; readonly venue: Venue; readonly isFollowed: boolean },
): Promise<void> {
  const { site } = plan;
  const { session } = site;
  const draft = new Draft(plan);
  const goals = run.map(({ goal }) => goal);
  const [first] = run as [Delegated];
  const isLocal = venue !== "farm";
  if (venue === "farm" || venue === "last")
    draft.after(draft.earlier(venue === "last" ? ALL_KINDS : run.flatMap(({ traits }) => traits.sees)));
  if (venue === "last") draft.after(plan.last);
  const { modules, dependencies } = await takeModules(draft, run, venue);
  const git = first.traits.local === "git" ? historyOf(plan) : undefined;
  const mentions = JSON.stringify(goals.map(({ mojo, configuration }) => [mojo, configuration]));
  const { files, localRepository, offline } = session.settings;

  const top = dirname(site.start.file);
  const configured = configFolderOf(top);

  const options: Delegation = {
    distribution: site.libraries.artifact(DISTRIBUTION, await fetchDistribution(session)),
    plugins: await pluginsOf(draft, goals),
    projects: await projectsOf(plan, modules, dependencies),
    attached: venue === "last" ? await companionsFor(plan) : undefined,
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
    asked: isLocal ? site.asked : undefined,
    uses: valuesNamedIn(mentions),
    holders: Object.fromEntries(
      Object.entries(plan.module.model.properties ?? {}).flatMap(([key, text]) => {
        const names = valuesNamedIn(text);
        return names.length > 0 ? [[key, names]] : [];
      }),
    ),
    stateless: statelessAmong(plan, run),
    isFollowed: (isFollowed && !isLocal) || undefined,
    passed: passedBefore(first.goal),
    pinned: git === undefined ? undefined : { git },
    user: isLocal
      ? {
          settings: files.user,
          globalSettings: files.global,
          localRepository,
          offline: offline || session.surroundings.invocation.offline,
        }
      : undefined,
  };
  // A JVM opens an agent before it can be observed to, so what a goal may name by its path is there from the start.
  if (
    mentions.includes("localRepository") ||
    JSON.stringify([mentions, plan.module.model.properties]).includes("/.m2/repository/")
  )
    for (const { file } of dependencies.get(plan.module) ?? []) if (file) draft.linked.add(file);

  const { step, job } = policyOf(plan, goals);
  const { stage } = goals.at(-1) as Goal;
  draft.finish(
    {
      name,
      label: goals.map(labelOf).join(", "),
      rule: "delegate",
      options,
      job: isLocal
        ? { local: { apart: venue === "apart" ? plan.folders.directory : undefined } }
        : { ...job, revision: plan.choiceOn(first.goal, "join") },
      step: isLocal ? { local: true, cacheable: git !== undefined && step.cacheable } : step,
      isLast: venue === "last",
    },
    venue === "first"
      ? undefined
      : {
          kind: first.traits.makes,
          stage:
            venue === "last"
              ? roundOf(first.goal)
              : first.goal.stage <= STAGE.package
                ? Math.min(stage, STAGE.package)
                : stage,
          keepsClasses: run.every(({ traits }) => traits.keepsClasses),
        },
  );
}

function historyOf({ site: { root, histories }, dir }: ModulePlan): string | undefined {
  const folder = repositoryOf(join(root, dir));
  return getOrMake(histories, folder, () => gitStateOf(folder));
}

/** Maven would run the earlier phases again, to the same end. */
function stillForks({ mojo: { forks }, stage }: Goal): boolean {
  return forks.phase === undefined || forks.lifecycle !== undefined || stageOf(forks.phase) >= stage;
}

/** What a POM adds to a plugin that runs scripts, or builds itself, may keep anything. */
function statelessAmong({ others }: ModulePlan, run: readonly Delegated[]): string[] {
  const mayKeep = ({ goal: { gav, plugin }, traits }: Delegated): boolean =>
    !traits.isStateless ||
    others.has(gavOf(gav)) ||
    (plugin.dependencies ?? []).some(
      (one) => /antrun|exec/.test(gav.artifactId) || others.has(gavOf(one as Gav)),
    );
  const doubtful = new Set(run.filter(mayKeep).map(({ goal }) => gavOf(goal.gav)));
  return [...new Set(run.map(({ goal }) => gavOf(goal.gav)))].filter((id) => !doubtful.has(id));
}

/** The other modules that the goals are expected to look at, and the dependencies of those that they may resolve. */
async function takeModules(
  draft: Draft,
  run: readonly Delegated[],
  venue: Venue,
): Promise<{ modules: Set<Module>; dependencies: Map<Module, Node[]> }> {
  const { plan } = draft;
  const { site, module, others } = plan;
  const mojos = run.flatMap(({ goal }) => [goal.mojo, goal.forked ?? []].flat());
  const forksPhases = run.some(({ goal }) => goal.mojo.forks.phase !== undefined && stillForks(goal));
  const classpaths = [...mojos.map(({ resolves }) => resolves), forksPhases ? "test" : undefined];
  const canWait = venue === "farm" || venue === "last";
  const mayResolve = run.some(({ traits }) => !traits.standsAlone);
  const isAggregator = mojos.some(({ aggregator }) => aggregator);
  const modules = new Set([module]);
  const dependencies = new Map<Module, Node[]>();

  const gathered = isAggregator
    ? collectedBy(site, module).flatMap(({ gav }) => others.get(gavOf(gav)) ?? [])
    : [];
  const needsList = mojos.some(({ resolves, collects }) => resolves ?? collects);
  if (run.every(({ traits }) => traits.ignoresDependencies))
    return { modules, dependencies: dependencies.set(module, []) };
  for (const owner of mayResolve || needsList ? [plan, ...gathered] : []) {
    const tree = await treeOf(draft, owner, classpaths, ({ maker }, isNeeded) => {
      if (maker) modules.add(maker.module);
      return canWait && (isNeeded || mayResolve) && maker !== undefined && maker.comesBefore(plan);
    });
    dependencies.set(owner.module, tree);
  }
  // Maven gives a goal the files of the modules among its dependencies, even one that asks only for their names.
  const listed = new Set(needsList ? modules : []);
  for (const other of modules)
    for (const needed of other.needs) if (others.has(gavOf(needed.gav))) modules.add(needed);
  if (venue === "apart" || venue === "first") return { modules, dependencies };

  const named = new Set(run.flatMap(({ goal }) => artifactIdsIn(goal.configuration)));
  const seesUpstream = run.some(({ traits }) => traits.seesUpstream);
  const links = run.some(({ traits }) => traits.linksUpstream);
  for (const other of [...others.values()].filter((one) => one !== plan)) {
    const isSeen =
      venue === "last" || gathered.includes(other) || (seesUpstream && modules.has(other.module));
    const isNamed = named.has(other.module.gav.artifactId);
    const kinds = new Set(isSeen ? ALL_KINDS : []);
    if (isNamed || listed.has(other.module)) kinds.add("main");
    if (isNamed || (links && modules.has(other.module) && other.module.model.url)) kinds.add("artifact");
    if (other.comesBefore(plan)) draft.after(other.layers.filter(({ kind }) => kinds.has(kind)));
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

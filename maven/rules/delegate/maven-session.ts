import { dirname, resolve } from "node:path";
import type { Node, Project } from "./options.ts";
import { writeXml } from "../../xml/write.ts";
import { allInOrder } from "../../../core/promises.ts";
import { artifactOf, gavOf } from "../../artifact.ts";
import type { Model } from "../../model/types.ts";
import { elementOfModel } from "../../model/write.ts";
import { extensionsOf } from "../../plugins/extensions.ts";
import { type Named, Plugins } from "../../plugins/plugins.ts";
import type { Module } from "../../project/reactor.ts";
import {
  asDependency,
  dependenciesOf,
  type Dependency,
  isOn,
  takeArtifact,
  takeFiles,
} from "../../lifecycle/classpaths.ts";
import type { Draft } from "../../lifecycle/draft.ts";
import type { Goal } from "../../lifecycle/goals.ts";
import type { ModulePlan } from "../../lifecycle/module-plan.ts";
import { PHASES } from "../../lifecycle/phases.ts";
import { consumerPomFor } from "../../lifecycle/publishing.ts";
import type { Site } from "../../lifecycle/site.ts";

/* The parts of a Maven session that a real plugin is given: projects, dependencies and plugins. */

/** A module's effective POM, as a library. */
function modelOf(site: Site, { gav, model }: Module): string {
  return site.memo(`model ${gavOf(gav)}`, () => {
    const masked = (all: Model["repositories"]): Model["repositories"] =>
      all?.map((one) => ({ ...one, url: one.maskedUrl ?? one.url }));
    const hide = <Part extends Pick<Model, "repositories" | "pluginRepositories">>(part: Part): Part => ({
      ...part,
      repositories: masked(part.repositories),
      pluginRepositories: masked(part.pluginRepositories),
    });
    return site.libraries.text(
      "pom.xml",
      writeXml(elementOfModel({ ...hide(model), profiles: model.profiles?.map(hide) })),
    );
  });
}

export function parentOf({ reactor }: Site, { model: { parent }, needs }: Module): Module | undefined {
  const isParent = ({ gav }: Module): boolean =>
    gav.groupId === parent?.groupId && gav.artifactId === parent.artifactId;
  return needs.find((other) => isParent(other) && reactor.includes(other));
}

export function collectedBy(site: Site, module: Module): Module[] {
  return (module.model.modules ?? []).flatMap((name) => {
    const path = resolve(dirname(module.file), name.replaceAll("\\", "/"));
    const listed = site.reactor.find(({ file }) => file === path || dirname(file) === path);
    return listed ? [...collectedBy(site, listed), listed] : [];
  });
}

/** These modules with their parents, their BOMs and the top one, in the reactor's order. */
export async function projectsOf(
  plan: ModulePlan,
  wanted: Iterable<Module>,
  dependencies: ReadonlyMap<Module, readonly Node[]>,
  position = plan.site.reactor.indexOf(plan.module),
): Promise<Project[]> {
  const { site } = plan;
  const chosen = new Set([site.start, ...wanted]);
  // A plugin may build a module's model again.
  for (const module of chosen)
    for (const other of [parentOf(site, module) ?? module, ...module.imports]) chosen.add(other);

  const consumerPoms = new Map<Module, string | undefined>();
  for (const module of chosen) consumerPoms.set(module, await consumerPomFor(plan, module));
  return site.reactor.flatMap((module, i) => {
    if (!chosen.has(module)) return [];
    const pom = site.session.standIns.pathOf(module.file);
    const collected = collectedBy(site, module).filter((other) => chosen.has(other));
    // Maven asks only whether a module has been compiled, and whether it has been packaged.
    const passed = ["compile", "test-compile", "package"].filter((phase) => site.phases.includes(phase));
    return {
      id: gavOf(module.gav),
      pom,
      consumerPom: consumerPoms.get(module),
      model: modelOf(site, module),
      profiles: module.profiles,
      collected: collected.map(({ gav }) => gavOf(gav)),
      passed: i < position && module.model.packaging !== "pom" ? passed : [],
      dependencies: dependencies.get(module),
    };
  });
}

/** All modules of the build, each as it is to those that come after it. */
export function reactorOf(plan: ModulePlan): Promise<Project[]> {
  return projectsOf(
    plan,
    [...plan.others.values()].map(({ module }) => module),
    new Map(),
    Infinity,
  );
}

export function passedBefore({ stage }: Goal): string[] {
  return PHASES.slice(0, Math.max(0, stage));
}

function nodeOf({ artifact, chain, scope, optional }: Dependency, file: string | undefined): Node {
  const { groupId, artifactId, extension, classifier, version, type } = artifact;
  const id = [groupId, artifactId, extension, classifier, version].join(":");
  return { depth: chain.length, artifact: id, type, scope, optional: optional || undefined, file };
}

/** A module's dependencies. Those on the named classpaths become inputs, and the step waits for the modules that `takesModule` passes. */
export async function treeOf(
  draft: Draft,
  owner: ModulePlan,
  classpaths: readonly (string | undefined)[],
  takesModule: (dependency: Dependency, isNeeded: boolean) => boolean,
): Promise<Node[]> {
  const all = await dependenciesOf(owner);
  const isNeeded = (one: Dependency): boolean => classpaths.some((classpath) => isOn(classpath, one));
  const taken = all.filter((one) =>
    one.maker ? takesModule(one, isNeeded(one)) : isNeeded(one) || one.scope === "system",
  );
  const files = await takeFiles(draft, taken);
  return all.map((one) => nodeOf(one, one.maker ? undefined : files[taken.indexOf(one)]));
}

/** The classpaths of the goals' plugins and of the module's extensions. */
export async function pluginsOf(draft: Draft, goals: readonly Goal[]): Promise<Record<string, Node[]>> {
  const { plan } = draft;
  const { site, module, others } = plan;
  const plugins = Plugins.of(site.session);
  const extensions = await extensionsOf(module.model, site.session);
  const wanted = new Map<string, { gav: Goal["gav"]; named: Named }>([
    ...extensions.map((one) => [gavOf(one.gav), one] as const),
    ...goals.map(({ gav, plugin }) => [gavOf(gav), { gav, named: plugin }] as const),
  ]);
  const resolved = await allInOrder(
    [...wanted].map(async ([id, { gav, named }]) => {
      const { all } = await plugins.dependenciesOf(gav, named, module.model);
      const needed = all
        .filter(({ scope }) => scope !== "test" && scope !== "provided")
        .map((one) => asDependency(one, plan));
      // Downloads overlap; the files are then taken in a fixed order, as the order is in the key.
      await takeFiles(
        draft,
        needed.filter(({ maker, scope }) => !maker && scope !== "system"),
        { isTool: true },
      );
      return {
        id,
        gav,
        needed,
        held: others.has(id) ? undefined : await plugins.jarOf(gav, named, module.model),
      };
    }),
  );
  const table: Record<string, Node[]> = {};
  for (const { id, gav, needed, held } of resolved) {
    const artifact = artifactOf(gav, "maven-plugin");
    const file = held
      ? site.libraries.artifact(artifact, held)
      : takeArtifact(draft, others.get(id) as ModulePlan, artifact);
    const files = await takeFiles(draft, needed, { isTool: true });
    const self = {
      depth: 0,
      artifact: `${gav.groupId}:${gav.artifactId}:jar::${gav.version}`,
      type: "maven-plugin",
      scope: "",
      file,
    };
    table[id] = [self, ...needed.map((one, i) => nodeOf(one, files[i]))];
  }
  return table;
}

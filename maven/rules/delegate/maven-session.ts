import { dirname, resolve } from "node:path";
import { allInOrder } from "../../../core/promises.ts";
import { artifactOf, gavOf } from "../../artifact.ts";
import {
  asDependency,
  isInScope,
  type ResolvedDependency,
  resolvedFor,
  takeFiles,
} from "../../lifecycle/classpaths.ts";
import type { BuildContext } from "../../lifecycle/context.ts";
import type { Goal } from "../../lifecycle/goals.ts";
import { takeArtifact } from "../../lifecycle/module-artifacts.ts";
import type { ModulePlan } from "../../lifecycle/module-plan.ts";
import { consumerPomFor } from "../../lifecycle/publishing.ts";
import type { InputCollector } from "../../lifecycle/step-spec.ts";
import { extensionsOf } from "../../plugins/extensions.ts";
import { type PluginReference, Plugins } from "../../plugins/plugins.ts";
import type { Module } from "../../project/reactor.ts";
import { graphEditsOf } from "./graph-edits.ts";
import { modelOf, parentIn, trimmedModelOf } from "./models.ts";
import type { DependencyEntry, GraphEdits, ReactorProject } from "./options.ts";

/* The parts of a Maven session that a real plugin is given: projects, dependencies and plugins. */

/** The modules that a POM lists. It need not be their parent. */
export function listedBy({ reactor, memo }: BuildContext, { file, model }: Module): Module[] {
  const paths = (one: Module): [string, Module][] => [one.file, dirname(one.file)].map((path) => [path, one]);
  const byPath = memo("modules by path", () => new Map(reactor.toReversed().flatMap(paths)));
  return (model.modules ?? []).flatMap(
    (name) => byPath.get(resolve(dirname(file), name.replaceAll("\\", "/"))) ?? [],
  );
}

/** The modules that a POM lists, directly or not. */
export function collectedBy(context: BuildContext, module: Module): Module[] {
  return listedBy(context, module).flatMap((listed) => [...collectedBy(context, listed), listed]);
}

/** These modules with their parents, their BOMs and the top one, in the reactor's order. Their models are whole, unless `trimFor` has goals. */
export async function projectsOf(
  plan: ModulePlan,
  wanted: Iterable<Module>,
  dependencies: ReadonlyMap<Module, readonly DependencyEntry[]>,
  trimFor?: readonly Goal[],
  position = plan.context.reactor.indexOf(plan.module),
): Promise<ReactorProject[]> {
  const { context } = plan;
  const chosen = new Set([context.start, ...wanted]);
  // A plugin may build a module's model again.
  for (const module of chosen)
    for (const other of [parentIn(context, module) ?? module, ...module.imports]) chosen.add(other);

  const consumerPoms = new Map<Module, string | undefined>();
  for (const module of chosen) consumerPoms.set(module, await consumerPomFor(plan, module));
  const edits = new Map<Module, GraphEdits | undefined>();
  for (const module of dependencies.keys()) edits.set(module, await graphEditsOf(context, module));
  return context.reactor.flatMap((module, i) => {
    if (!chosen.has(module)) return [];
    const pom = context.session.standIns.pathOf(module.file);
    const collected = collectedBy(context, module).filter((other) => chosen.has(other));
    // Maven asks only whether a module has been compiled, and whether it has been packaged.
    const passed = ["compile", "test-compile", "package"].filter((phase) => context.phases.includes(phase));
    return {
      id: gavOf(module.gav),
      pom,
      consumerPom: consumerPoms.get(module),
      model: trimFor
        ? trimmedModelOf(context, module, module === plan.module ? trimFor : [])
        : modelOf(context, module),
      profiles: module.profiles,
      collected: collected.map(({ gav }) => gavOf(gav)),
      passed: i < position && module.model.packaging !== "pom" ? passed : [],
      dependencies: dependencies.get(module),
      edits: edits.get(module),
    };
  });
}

/** All modules of the build, each described as the modules after it would see it. */
export function reactorOf(plan: ModulePlan): Promise<ReactorProject[]> {
  const modules = [...plan.others.values()].map(({ module }) => module);
  return projectsOf(plan, modules, new Map(), undefined, Infinity);
}

function dependencyEntryOf(
  { artifact, depth, scope, optional }: ResolvedDependency,
  file: string | undefined,
): DependencyEntry {
  const { groupId, artifactId, extension, classifier, version, type } = artifact;
  const id = [groupId, artifactId, extension, classifier, version].join(":");
  return { depth, artifact: id, type, scope, optional: optional || undefined, file };
}

/**
 * A module's dependency tree. Those on the named classpaths get their files, and the step waits for each module
 * that `takesModule` accepts.
 */
export async function treeOf(
  inputs: InputCollector,
  owner: ModulePlan,
  classpaths: readonly (string | undefined)[],
  takesModule: (dependency: ResolvedDependency, isNeeded: boolean) => boolean,
): Promise<DependencyEntry[]> {
  const all = await resolvedFor(owner);
  const isNeeded = (one: ResolvedDependency): boolean =>
    classpaths.some((classpath) => isInScope(classpath, one));
  const taken = all.filter((one) =>
    one.producer ? takesModule(one, isNeeded(one)) : isNeeded(one) || one.scope === "system",
  );
  const files = await takeFiles(inputs, taken);
  const fileOf = new Map(taken.map((one, i) => [one, files[i]]));
  return all.map((one) => dependencyEntryOf(one, one.producer ? undefined : fileOf.get(one)));
}

/** The classpaths of the goals' plugins and of the module's extensions. */
export async function pluginsOf(
  inputs: InputCollector,
  goals: readonly Goal[],
): Promise<Record<string, DependencyEntry[]>> {
  const { plan } = inputs;
  const { context, module, others } = plan;
  const plugins = Plugins.of(context.session);
  const extensions = await extensionsOf(module.model, context.session);
  const wanted = new Map<string, { gav: Goal["gav"]; named: PluginReference }>([
    ...extensions.map((one) => [gavOf(one.gav), one] as const),
    ...goals.map(({ gav, plugin }) => [gavOf(gav), { gav, named: plugin }] as const),
  ]);
  const resolved = await allInOrder(
    [...wanted].map(async ([id, { gav, named }]) => {
      const { all } = await plugins.dependenciesOf(gav, named, module.model);
      const needed = all
        .filter(({ scope }) => scope !== "test" && scope !== "provided")
        .map((one) => asDependency(one, plan));
      // This only starts the downloads together. The files are taken below in a fixed order, as the order is
      // in the step's key.
      await takeFiles(
        inputs,
        needed.filter(({ producer, scope }) => !producer && scope !== "system"),
        { isTool: true },
      );
      const held = others.has(id) ? undefined : await plugins.jarOf(gav, named, module.model);
      return { id, gav, needed, held };
    }),
  );
  const table: Record<string, DependencyEntry[]> = {};
  for (const { id, gav, needed, held } of resolved) {
    const artifact = artifactOf(gav, "maven-plugin");
    const file = held
      ? context.libraries.artifact(artifact, held)
      : takeArtifact(inputs, others.get(id) as ModulePlan, artifact);
    const files = await takeFiles(inputs, needed, { isTool: true });
    const self = {
      depth: 0,
      artifact: `${gav.groupId}:${gav.artifactId}:jar::${gav.version}`,
      type: "maven-plugin",
      scope: "",
      file,
    };
    table[id] = [self, ...needed.map((one, i) => dependencyEntryOf(one, files[i]))];
  }
  return table;
}

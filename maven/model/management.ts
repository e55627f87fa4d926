import { getOrMake } from "../../core/maps.ts";
import { allInOrder } from "../../core/promises.ts";
import type { Gav } from "../artifact.ts";
import { ModelError, rethrowWith } from "../errors.ts";
import { byKey, fill } from "./combine.ts";
import { boundPlugins, type LifecycleBindings } from "./defaults.ts";
import type { ModelSource } from "./model-source.ts";
import { completePlugins, spreadConfiguration } from "./plugins.ts";
import { type Dependency, managedIn, managementKeyOf, type Model, type Plugin } from "./types.ts";

/** Imports BOMs, and fills each dependency's gaps from what is managed. */
export async function withManagedDependencies(model: Model, source: ModelSource): Promise<Model> {
  const managed = await importBoms(model, source);
  const dependencies = new Map((model.dependencies ?? []).map((dependency) => [dependency, dependency]));
  const named = byKey(model.dependencies, managementKeyOf);
  for (const management of named.size === 0 ? [] : managed) {
    const written = named.get(managementKeyOf(management));
    const dependency = written && dependencies.get(written);
    if (!dependency) continue;
    dependencies.set(written, {
      ...fill(dependency, management),
      optional: dependency.optional,
      exclusions: dependency.exclusions?.length ? dependency.exclusions : management.exclusions,
    });
  }
  return {
    ...model,
    dependencyManagement: model.dependencyManagement && { dependencies: managed },
    dependencies: [...dependencies.values()].map(withScope),
  };
}

function withScope(dependency: Dependency): Dependency {
  return dependency.scope ? dependency : { ...dependency, scope: "compile" };
}

async function importBoms(model: Model, source: ModelSource): Promise<readonly Dependency[]> {
  const entries = managedIn(model);
  const isImport = ({ type, scope }: Dependency): boolean => type === "pom" && scope === "import";
  if (!entries.some(isImport)) return entries;

  const where = { repositories: model.repositories ?? [], properties: model.properties ?? {} };
  const imports = entries.filter(isImport).map(async (bom) => {
    if (!bom.groupId || !bom.artifactId || !bom.version)
      throw new ModelError(bom.at, "an imported BOM needs a <groupId>, an <artifactId> and a <version>");
    return source.imported(bom as Gav, where).catch(rethrowWith(`it is imported at ${bom.at}`));
  });

  const own = entries.filter((entry) => !isImport(entry));
  const managed = byKey(own, managementKeyOf);
  for (const entry of (await allInOrder(imports)).flat())
    getOrMake(managed, managementKeyOf(entry), () => entry);
  return [...managed.values()];
}

/** Applies plugin management and the packaging's bindings. Only a POM of the project needs it. */
export function withManagedPlugins(model: Model, release: string, custom?: LifecycleBindings): Model {
  const build = completePlugins(model.build ?? {}, boundPlugins(model.packaging, release, custom));
  const scoped = (plugin: Plugin): Plugin => ({
    ...plugin,
    dependencies: plugin.dependencies?.map(withScope),
  });
  return {
    ...model,
    build: { ...build, plugins: build.plugins?.map(scoped) },
    reporting: { ...model.reporting, plugins: model.reporting?.plugins?.map(spreadConfiguration) },
  };
}

/** Drops the plugins and reports of a POM, which only its own build needs. */
export function withoutPlugins(model: Model): Model {
  const lean = <T extends Pick<Model, "build" | "reporting">>(base: T): T => ({
    ...base,
    build: base.build && { ...base.build, plugins: undefined, pluginManagement: undefined },
    reporting: undefined,
  });
  return { ...lean(model), profiles: model.profiles?.map(lean) };
}

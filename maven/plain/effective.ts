import type { Configured, Model, Plugin } from "../model/types.ts";
import type { Module } from "../project/reactor.ts";
import type { Element } from "../xml/element.ts";
import type { PlainClasspaths } from "./classpath.ts";
import { inPlace } from "./paths.ts";

/** The effective model, changed only where Maven could not build from it what bygg builds. */
export async function effectiveForMaven(module: Module, classpaths: PlainClasspaths): Promise<Model> {
  const { model, hierarchy, profiles: active } = module;
  const dependencies = await classpaths.dependenciesOf(module);
  if (!model.isExtended && !dependencies) return model;
  const { build, reporting } = model;
  // The model has all that the parent and the active profiles give, and they could bring back what a rule took out.
  const hasPlainParent = !dependencies && hierarchy.slice(1).every(({ pom }) => !pom.model.isExtended);
  return {
    ...model,
    parent: hasPlainParent ? model.parent : undefined,
    profiles: active.length > 0 ? undefined : model.profiles,
    modules: model.modules?.map(inPlace),
    dependencies: dependencies ?? model.dependencies,
    build: { ...build, plugins: build?.plugins?.map(merged) },
    reporting: { ...reporting, plugins: reporting?.plugins?.map(merged) },
  };
}

/** Marks appending configuration as final. Maven would otherwise merge it again, and append its items twice. */
function merged(plugin: Plugin): Plugin {
  const final = <T extends Configured>(one: T): T => {
    const { configuration } = one;
    if (!configuration || !appends(configuration)) return one;
    const attributes = { ...configuration.attributes, "combine.self": "override" };
    return { ...one, configuration: { ...configuration, attributes } };
  };
  return {
    ...final(plugin),
    executions: plugin.executions?.map(final),
    reportSets: plugin.reportSets?.map(final),
  };
}

function appends({ attributes, children }: Element): boolean {
  return attributes?.["combine.children"] === "append" || children.some(appends);
}

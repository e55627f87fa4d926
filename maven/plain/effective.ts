import { ModelError } from "../errors.ts";
import type { Configured, Model, Plugin } from "../model/types.ts";
import type { Module } from "../project/reactor.ts";
import type { Session } from "../session.ts";
import type { Element } from "../xml/element.ts";
import type { PlainClasspaths } from "./classpath.ts";
import { inPlace } from "./paths.ts";
import { phaseMoveFor } from "./phases.ts";

/** The effective model, changed only where Maven could not build from it what bygg builds. */
export async function effectiveForMaven(
  module: Module,
  classpaths: PlainClasspaths,
  session: Session,
): Promise<Model> {
  const { hierarchy, profiles: active } = module;
  const model = await withMavensPhases(module, session);
  const dependencies = await classpaths.dependenciesOf(module);
  if (!model.isExtended && !dependencies) return model;
  const { build, reporting } = model;
  // The model has all that the parent and the active profiles give, and they could bring back what a rule took out.
  const hasPlainParent =
    !dependencies && model === module.model && hierarchy.slice(1).every(({ pom }) => !pom.model.isExtended);
  return {
    ...model,
    parent: hasPlainParent ? model.parent : undefined,
    profiles: active.length > 0 ? undefined : model.profiles?.filter(({ mixins }) => !mixins),
    modules: model.modules?.map(inPlace),
    dependencies: dependencies ?? model.dependencies,
    build: { ...build, plugins: build?.plugins?.map(merged) },
    reporting: { ...reporting, plugins: reporting?.plugins?.map(merged) },
  };
}

/** A model that Maven cannot follow is still worth showing, so it keeps its own phases, with a notice. */
async function withMavensPhases({ model }: Module, session: Session): Promise<Model> {
  try {
    return (await phaseMoveFor(model, model, session))?.(model) ?? model;
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    session.observer.notice(error.message);
    return model;
  }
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

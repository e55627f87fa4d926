import { sha256 } from "../../../core/digest.ts";
import { addTo } from "../../../core/maps.ts";
import { sortedEntries } from "../../../core/paths.ts";
import type { Json, JsonObject } from "../../../core/step.ts";
import { gaOf, gavOf } from "../../artifact.ts";
import { VALUE } from "../../job/values.ts";
import type { BuildContext } from "../../lifecycle/context.ts";
import type { Goal } from "../../lifecycle/goals.ts";
import type { Model } from "../../model/types.ts";
import { elementOfModel } from "../../model/write.ts";
import type { Module } from "../../project/reactor.ts";
import { isTrue } from "../../xml/element.ts";
import { writeXml } from "../../xml/write.ts";
import type { ReactorProject } from "./options.ts";

/*
 * A real plugin always gets whole effective POMs. Its step may be keyed on trimmed ones, and on the other parts only if
 * it is seen to read them. java/maven/ObservedProject.java watches the parts that are trimmed here.
 */

export function parentIn(
  { reactor }: BuildContext,
  { model: { parent }, needs }: Module,
): Module | undefined {
  const isParent = ({ gav }: Module): boolean =>
    gav.groupId === parent?.groupId && gav.artifactId === parent.artifactId;
  return needs.find((other) => isParent(other) && reactor.includes(other));
}

/** A module's effective POM, as a library. */
export function modelOf(context: BuildContext, { gav, model }: Module): string {
  return context.memo(`model ${gavOf(gav)}`, () => libraryOf(context, model));
}

/** The same without properties, profiles and managed versions, and with only the plugins that set up these goals. */
export function trimmedModelOf(
  context: BuildContext,
  { gav, model }: Module,
  goals: readonly Goal[],
): string {
  const used = [...new Set(goals.map(({ plugin }) => plugin.artifactId))];
  return context.memo(`trimmed model ${gavOf(gav)} ${used.join()}`, () => {
    const { plugins = [], pluginManagement } = model.build ?? {};
    return libraryOf(context, {
      ...model,
      ...{ properties: undefined, profiles: undefined },
      // Whether these two exist shows without a look into them.
      dependencyManagement: model.dependencyManagement && {},
      build: {
        ...model.build,
        pluginManagement: pluginManagement && {},
        plugins: plugins.filter(
          ({ artifactId, extensions }) =>
            used.includes(artifactId) || (used.length > 0 && isTrue(extensions, false)),
        ),
      },
    });
  });
}

/** The values that stand for what is trimmed, for steps that are given some of these projects. */
export function pomValuesOf(context: BuildContext, projects: readonly ReactorProject[]): JsonObject {
  const models = new Map(projects.map(({ id, model }) => [id, model]));
  const wholes: [name: string, value: Json][] = [];
  const definitions = new Map<string, [module: string, text: string | null][]>();
  for (const module of context.reactor) {
    const [own = {}, inherited = {}] = [module, parentIn(context, module)].map(
      (one) => one?.model.properties,
    );
    // A module that only inherits a property is not listed, so a new one changes no value.
    for (const name of new Set([...Object.keys(own), ...Object.keys(inherited)]))
      if (own[name] !== inherited[name])
        addTo(definitions, VALUE.pomProperty(name), [gaOf(module.gav), own[name] ?? null]);
    const id = gavOf(module.gav);
    const model = models.get(id);
    if (model === undefined) continue;
    const hash = sha256(JSON.stringify(sortedEntries(Object.entries(own))));
    wholes.push([VALUE.pom(id), model], [VALUE.pomProperties(id), hash]);
    wholes.push([VALUE.injectedProfiles(id), module.injectedProfiles]);
  }
  return { ...Object.fromEntries(wholes), ...Object.fromEntries(definitions) };
}

function libraryOf({ libraries }: BuildContext, model: Model): string {
  const masked = (all: Model["repositories"]): Model["repositories"] =>
    all?.map((one) => ({ ...one, url: one.maskedUrl ?? one.url }));
  const hide = <Part extends Pick<Model, "repositories" | "pluginRepositories">>(part: Part): Part => ({
    ...part,
    repositories: masked(part.repositories),
    pluginRepositories: masked(part.pluginRepositories),
  });
  const hidden = { ...hide(model), profiles: model.profiles?.map(hide) };
  return libraries.text("pom.xml", writeXml(elementOfModel(hidden)));
}

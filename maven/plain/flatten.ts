import { inheritAll } from "../model/assemble.ts";
import { injectProfile, withoutDuplicates } from "../model/inject.ts";
import type { ModelEnvironment } from "../model/model-source.ts";
import { type Dependency, managementKeyOf, type Model, type ModelBase, ownGavOf } from "../model/types.ts";
import type { Module } from "../project/reactor.ts";
import { partsIn, type PomPart, withMixinsMerged } from "../shorthand/merge.ts";
import { joinedProfiles } from "./profiles.ts";

/** How much of a module's parents and profiles is merged into its plain POM. */
export interface MergePlan {
  /** How many POMs of the hierarchy are merged: 1 for the module's own alone. The next one becomes the parent. */
  readonly depth: number;
  /** Whose profiles stay profiles. Of the others, those that are active are applied. */
  readonly profiles: "all" | "own" | "none";
}

/** The properties that a plain POM drops, as they have become exclusions, dependencies and versions. */
export const RULE_PROPERTY = /^bygg\.(exclude|swap|provides|classpath|catalog|branch)(\.|$)/;
const ABOUT_PARENT = /\$\{((?:project\.|pom\.)?parent\.(groupId|artifactId|version))\}/g;

/** Merges a module with its mix-ins and template, with no property filled in. Undefined if their profiles clash. */
export function flatten(
  module: Module,
  { depth, profiles: kept }: MergePlan,
  facts: ModelEnvironment,
): Model | undefined {
  const { hierarchy } = module;
  const [own] = hierarchy as [PomPart];
  const parts = hierarchy.slice(0, depth);
  const keeping: PomPart[] = { all: partsIn(parts), own: [own], none: [] }[kept];
  const profiles = joinedProfiles(keeping);
  if (!profiles) return undefined;

  const modelOf = (part: PomPart): Model => {
    const written = withoutDuplicates(part.pom.model);
    if (keeping.includes(part)) return written;
    // The module's own active model holds the user's settings too.
    const active = written.profiles?.filter(({ id }) => module.profiles.includes(id)) ?? [];
    return part === own ? active.reduce(injectProfile, written) : part.active;
  };
  const layers = parts.map((part) => withMixinsMerged(part, modelOf));
  const model = { ...inheritAll(layers, hierarchy, facts), profiles };
  return depth === 1
    ? model
    : { ...withParentAsProperties(model, module), parent: parts.at(-1)?.active.parent };
}

/** Keeps `${project.parent.*}` working once the parent is merged in, by defining properties of those names. */
function withParentAsProperties(model: Model, module: Module): Model {
  const named = Array.from(JSON.stringify(model).matchAll(ABOUT_PARENT), ([, name = "", field]) => [
    name,
    module.model.parent?.[field as "groupId" | "artifactId" | "version"] ?? "",
  ]);
  const properties = { ...model.properties, ...(Object.fromEntries(named) as Record<string, string>) };
  return { ...model, ...ownGavOf(model), properties };
}

/** The lists of dependencies to try: first without those that the remaining parent declares, and then all. */
export function declarationsOf(
  all: readonly Dependency[],
  module: Module,
  { depth }: MergePlan,
): Dependency[][] {
  const above = partsIn(module.hierarchy.slice(depth)).flatMap(({ active }) => active.dependencies ?? []);
  const own = all.filter(({ at }) => !above.some((inherited) => inherited.at === at));
  return (own.length < all.length ? [own, all] : [all]).map((list) => asDeclared(list, module));
}

/** Restores the original text, with its `${…}`, of each dependency that is still what a POM declared. */
function asDeclared(dependencies: readonly Dependency[], { model, hierarchy }: Module): Dependency[] {
  const written = partsIn(hierarchy).flatMap(({ active }) => active.dependencies ?? []);
  const lineOf = (one: Dependency): string =>
    [managementKeyOf(one), one.version, one.scope, one.optional === "true"].join(" ");
  return dependencies.map((dependency) => {
    const effective = model.dependencies?.find((other) => lineOf(other) === lineOf(dependency));
    const declared =
      effective &&
      written.find(({ at, artifactId }) => at === effective.at && artifactId === effective.artifactId);
    return declared ? { ...declared, exclusions: dependency.exclusions } : dependency;
  });
}

/** Removes the properties of rules, and the empty elements that merging leaves. */
export function tidy(model: Model): Model {
  const filled = <T extends object>(part: T | undefined): T | undefined =>
    Object.values(part ?? {}).some(
      (value) => value !== undefined && !(Array.isArray(value) && value.length === 0),
    )
      ? part
      : undefined;
  const tidied = <T extends ModelBase>(base: T): T => ({
    ...base,
    properties: Object.fromEntries(
      Object.entries(base.properties ?? {}).filter(([name]) => !RULE_PROPERTY.test(name)),
    ),
    dependencyManagement: filled(base.dependencyManagement),
    distributionManagement: filled(base.distributionManagement),
    build: filled({ ...base.build, pluginManagement: filled(base.build?.pluginManagement) }),
    reporting: filled(base.reporting),
  });
  return { ...tidied(model), profiles: model.profiles?.map(tidied) };
}

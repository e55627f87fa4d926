import { dirname } from "node:path";
import { inherit } from "../model/inherit.ts";
import { injectProfile, withoutDuplicates } from "../model/inject.ts";
import { type Base, type Dependency, managementKeyOf, type Model, ownGavOf } from "../model/types.ts";
import type { Facts } from "../model/world.ts";
import type { Module } from "../project/reactor.ts";
import { folded, type Part, partsIn } from "../shorthand/fold.ts";
import { withoutSupplies, withOwnSupplies } from "../shorthand/rules.ts";
import { withTemplates } from "../shorthand/templates.ts";
import { joinedProfiles } from "./profiles.ts";

/** How much of a module's lineage goes into its plain POM. */
export interface Reach {
  /** The number of POMs that become one: 1 for its own alone. The next is the parent. */
  readonly depth: number;
  /** Whose profiles stay profiles. Of the others, those that are active are applied. */
  readonly profiles: "all" | "own" | "none";
}

/** What has become exclusions, dependencies and versions. */
export const LOWERED = /^bygg\.(exclude|swap|provides|classpath|catalog|branch)(\.|$)/;
const ABOUT_PARENT = /\$\{((?:project\.|pom\.)?parent\.(groupId|artifactId|version))\}/g;

/** A module over its mix-ins and its template, with no property filled in. Undefined if the profiles clash. */
export function draftOf(module: Module, { depth, profiles: kept }: Reach, facts: Facts): Model | undefined {
  const { lineage } = module;
  const [own] = lineage as [Part];
  const parts = lineage.slice(0, depth);
  const keeping: Part[] = { all: partsIn(parts), own: [own], none: [] }[kept];
  const profiles = joinedProfiles(keeping);
  if (!profiles) return undefined;

  const modelOf = (part: Part): Model => {
    const written = withoutDuplicates(part.pom.model);
    if (keeping.includes(part)) return written;
    // The module's own active model holds the user's settings too.
    const active = written.profiles?.filter(({ id }) => module.profiles.includes(id)) ?? [];
    return part === own ? active.reduce(injectProfile, written) : part.active;
  };
  const merged = parts
    .map((part) => folded(part, modelOf))
    .map((layer, i) =>
      i === 0 ? withOwnSupplies(withTemplates(layer, lineage, facts)) : withoutSupplies(layer),
    )
    .reduceRight((parent, child, i) => {
      const { file } = parts[i]?.pom ?? {};
      return inherit(child, parent, file && dirname(file));
    });
  const model = { ...merged, profiles };
  return depth === 1
    ? model
    : { ...withParentAsProperties(model, module), parent: parts.at(-1)?.active.parent };
}

/** Maven looks among the properties for what the model lacks. */
function withParentAsProperties(model: Model, module: Module): Model {
  const named = Array.from(JSON.stringify(model).matchAll(ABOUT_PARENT), ([, name = "", field]) => [
    name,
    module.model.parent?.[field as "groupId" | "artifactId" | "version"] ?? "",
  ]);
  const properties = { ...model.properties, ...(Object.fromEntries(named) as Record<string, string>) };
  return { ...model, ...ownGavOf(model), properties };
}

/** Ways to declare all of a module's dependencies: first without those that its parent may still bring. */
export function declarationsOf(all: readonly Dependency[], module: Module, { depth }: Reach): Dependency[][] {
  const above = partsIn(module.lineage.slice(depth)).flatMap(({ active }) => active.dependencies ?? []);
  const own = all.filter(({ at }) => !above.some((inherited) => inherited.at === at));
  return (own.length < all.length ? [own, all] : [all]).map((list) => asDeclared(list, module));
}

/** Gives each dependency that is still what a POM declared the words of that POM, with its properties. */
function asDeclared(dependencies: readonly Dependency[], { model, lineage }: Module): Dependency[] {
  const written = partsIn(lineage).flatMap(({ active }) => active.dependencies ?? []);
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

/** Without the rules, and without the empty elements that merging leaves. */
export function tidy(model: Model): Model {
  const filled = <T extends object>(part: T | undefined): T | undefined =>
    Object.values(part ?? {}).some(
      (value) => value !== undefined && !(Array.isArray(value) && value.length === 0),
    )
      ? part
      : undefined;
  const tidied = <T extends Base>(base: T): T => ({
    ...base,
    properties: Object.fromEntries(
      Object.entries(base.properties ?? {}).filter(([name]) => !LOWERED.test(name)),
    ),
    dependencyManagement: filled(base.dependencyManagement),
    distributionManagement: filled(base.distributionManagement),
    build: filled({ ...base.build, pluginManagement: filled(base.build?.pluginManagement) }),
    reporting: filled(base.reporting),
  });
  return { ...tidied(model), profiles: model.profiles?.map(tidied) };
}

import { isDeepStrictEqual } from "node:util";
import { repositoryIdOf } from "../model/inherit.ts";
import { injectPlugins } from "../model/plugins.ts";
import {
  managementKeyOf,
  type ModelBase,
  type Plugin,
  pluginKeyOf,
  type PomBuild,
  type Profile,
} from "../model/types.ts";
import { mix, type PomPart } from "../shorthand/merge.ts";
import { isTrue } from "../xml/element.ts";

/**
 * Joins the profiles of several files for one POM, or returns undefined if one POM cannot express them.
 * `parts` go from the highest precedence to the lowest.
 */
export function joinedProfiles(parts: readonly PomPart[]): Profile[] | undefined {
  const models = parts.map(({ pom }) => pom.model);
  const holders = models.filter(({ profiles }) => profiles?.length);
  // A profile's mix-in lies under the POM, while a plain profile lies over it, and it is read only while active.
  if (holders.some(({ profiles }) => profiles?.some(({ mixins }) => mixins?.length))) return undefined;
  // A profile that is active by default is turned off only by others in its own file, so it cannot be moved.
  const isDefault = ({ activation }: Profile): boolean => isTrue(activation?.activeByDefault, false);
  if (holders.length > 1 && holders.some(({ profiles }) => profiles?.some(isDefault))) return undefined;

  // Of two profiles of one POM the later wins.
  const joined = new Map<string, Profile>();
  for (const [i, { profiles = [] }] of [...models.entries()].reverse()) {
    for (const written of profiles) {
      const profile = models.slice(0, i).reduceRight(overriddenBy, written);
      const twin = joined.get(profile.id);
      if (twin && !isDeepStrictEqual(twin.activation, profile.activation)) return undefined;
      joined.delete(profile.id);
      joined.set(profile.id, twin ? mix(profile, twin) : profile);
    }
  }
  return [...joined.values()];
}

/** Removes from a mix-in's profile what `over` sets, since once it is moved there it would override that. */
function overriddenBy(profile: Profile, over: ModelBase): Profile {
  const free = <T>(of: (base: ModelBase) => readonly T[] | undefined, keyOf: (item: T) => string): T[] => {
    const taken = new Set(of(over)?.map(keyOf));
    return (of(profile) ?? []).filter((item) => !taken.has(keyOf(item)));
  };
  return {
    ...profile,
    modules: undefined,
    properties: unset(profile.properties, over.properties),
    distributionManagement: unset(profile.distributionManagement, over.distributionManagement),
    dependencies: free((base) => base.dependencies, managementKeyOf),
    dependencyManagement: {
      dependencies: free((base) => base.dependencyManagement?.dependencies, managementKeyOf),
    },
    repositories: free((base) => base.repositories, repositoryIdOf),
    pluginRepositories: free((base) => base.pluginRepositories, repositoryIdOf),
    build: profile.build && buildOverriddenBy(profile.build, over.build ?? {}),
  };
}

function buildOverriddenBy(build: PomBuild, over: PomBuild): PomBuild {
  const under = (
    own: readonly Plugin[] = [],
    winners: readonly Plugin[] = [],
  ): readonly Plugin[] | undefined =>
    injectPlugins(
      own,
      winners.filter((winner) => own.some((plugin) => pluginKeyOf(plugin) === pluginKeyOf(winner))),
    );
  const { filters, resources, testResources } = build;
  return {
    ...unset(build, over),
    ...{ filters, resources, testResources },
    plugins: under(build.plugins, over.plugins),
    pluginManagement: { plugins: under(build.pluginManagement?.plugins, over.pluginManagement?.plugins) },
  };
}

/** The fields of the first that the second does not have. */
function unset<T extends object>(fields: T | undefined, over: T | undefined): T | undefined {
  if (!fields || !over) return fields;
  return Object.fromEntries(
    Object.entries(fields).filter(([name]) => over[name as keyof T] === undefined),
  ) as T;
}

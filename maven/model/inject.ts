import { byKey, fill, joinLists, union } from "./combine.ts";
import { repositoryIdOf } from "./inherit.ts";
import { injectPlugins, injectReportPlugins, withoutDuplicatePlugins } from "./plugins.ts";
import { managementKeyOf, type Model, type PomBuild, type Profile } from "./types.ts";

const later = <T>(_: T, second: T): T => second;

/** Of two declarations of a dependency the last counts, in the place of the first. */
export function withoutDuplicates(model: Model): Model {
  return {
    ...model,
    dependencies: [...byKey(model.dependencies, managementKeyOf).values()],
    build: model.build && { ...model.build, plugins: withoutDuplicatePlugins(model.build.plugins) },
  };
}

export function injectProfile(model: Model, profile: Profile): Model {
  const [ours, theirs] = [model, profile].map((base) => base.dependencyManagement);
  const distribution = fill(profile.distributionManagement, model.distributionManagement);
  return {
    ...model,
    ...(profile.mixins && { mixins: [...(model.mixins ?? []), ...profile.mixins] }),
    modules: union(model.modules, profile.modules),
    properties: { ...model.properties, ...profile.properties },
    dependencies: joinLists(model.dependencies, profile.dependencies, managementKeyOf, later),
    dependencyManagement: (ours ?? theirs) && {
      dependencies: joinLists(ours?.dependencies, theirs?.dependencies, managementKeyOf, later),
    },
    repositories: joinLists(profile.repositories, model.repositories, repositoryIdOf),
    pluginRepositories: joinLists(profile.pluginRepositories, model.pluginRepositories, repositoryIdOf),
    distributionManagement: distribution && {
      ...distribution,
      relocation: model.distributionManagement?.relocation,
    },
    build: profile.build ? injectBuild(model.build ?? {}, profile.build) : model.build,
    reporting: profile.reporting
      ? {
          ...fill(profile.reporting, model.reporting),
          plugins: injectReportPlugins(model.reporting?.plugins, profile.reporting.plugins),
        }
      : model.reporting,
  };
}

function injectBuild(own: PomBuild, profile: PomBuild): PomBuild {
  return {
    ...fill(profile, own),
    filters: union(own.filters, profile.filters),
    resources: [...(own.resources ?? []), ...(profile.resources ?? [])],
    testResources: [...(own.testResources ?? []), ...(profile.testResources ?? [])],
    plugins: injectPlugins(own.plugins, profile.plugins),
    pluginManagement: {
      plugins: injectPlugins(own.pluginManagement?.plugins, profile.pluginManagement?.plugins),
    },
  };
}

import type { Gav } from "../artifact.ts";
import type { HasLocation, ModelBase, Plugin } from "./types.ts";

type CoordinateMapper = <T extends Partial<Gav> & HasLocation>(named: T) => T;

/** Rewrites each dependency and plugin of a project or a profile, the managed ones too. */
export function mapCoordinates<T extends ModelBase>(base: T, rewrite: CoordinateMapper): T {
  const { dependencies, dependencyManagement, build } = base;
  return {
    ...base,
    dependencies: dependencies?.map(rewrite),
    dependencyManagement: dependencyManagement && {
      dependencies: dependencyManagement.dependencies?.map(rewrite),
    },
    build: build && {
      ...build,
      plugins: mapPlugins(build.plugins, rewrite),
      pluginManagement: build.pluginManagement && {
        plugins: mapPlugins(build.pluginManagement.plugins, rewrite),
      },
    },
  };
}

export function mapPlugins(
  plugins: readonly Plugin[] | undefined,
  rewrite: CoordinateMapper,
): Plugin[] | undefined {
  return plugins?.map((plugin) => ({ ...rewrite(plugin), dependencies: plugin.dependencies?.map(rewrite) }));
}

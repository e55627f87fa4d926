import { isTrue } from "../xml/element.ts";
import { byKey, fill, interleave, joinLists, mergeConfiguration, union } from "./combine.ts";
import { managementKeyOf, type Plugin, type PluginExecution, pluginKeyOf, type PomBuild } from "./types.ts";

/* The ways of merging two declarations of one plugin. They differ in which one wins and whose order counts. */

type PluginList = readonly Plugin[] | undefined;

const idOf = ({ id }: PluginExecution): string => id;

/** `early` is the one whose goals come first. */
function mergeExecutions(
  dominant: PluginExecution,
  recessive: PluginExecution,
  early: PluginExecution,
): PluginExecution {
  const late = early === dominant ? recessive : dominant;
  return {
    ...fill(dominant, recessive),
    goals: union(early.goals, late.goals),
    reports: [...(early.reports ?? []), ...(late.reports ?? [])],
    configuration: mergeConfiguration(dominant.configuration, recessive.configuration),
  };
}

/** Merges a plugin over what it gets from a parent, from management or from the packaging. */
function mergePlugins(base: Plugin, own: Plugin): Plugin {
  const merge = (first: PluginExecution, second: PluginExecution): PluginExecution =>
    mergeExecutions(second, first, second);
  return {
    ...fill(own, base),
    configuration: mergeConfiguration(own.configuration, base.configuration),
    dependencies: joinLists(own.dependencies, base.dependencies, managementKeyOf),
    executions: joinLists(base.executions, own.executions, idOf, merge),
    reportSets: joinLists(base.reportSets, own.reportSets, idOf, merge),
  };
}

/** The part of a plugin that a child inherits. An execution's own `inherited` overrides the plugin's. */
function inheritablePartOf(plugin: Plugin): Plugin {
  const passedOn = isTrue(plugin.inherited, true);
  const inherited = ({ inherited: flag }: PluginExecution): boolean => isTrue(flag, passedOn);
  return {
    ...plugin,
    ...(!passedOn && { inherited: undefined, configuration: undefined }),
    executions: plugin.executions?.filter(inherited),
    reportSets: plugin.reportSets?.filter(inherited),
  };
}

export function inheritPlugins(child: PluginList, parent: PluginList): PluginList {
  if (!parent?.length) return child;
  const offered = parent.filter(({ inherited, executions }) => isTrue(inherited, true) || executions?.length);
  return interleave(offered.map(inheritablePartOf), child, pluginKeyOf, mergePlugins);
}

export function inheritReportPlugins(child: PluginList, parent: PluginList): PluginList {
  const offered = parent?.filter(({ inherited }) => isTrue(inherited, true)).map(inheritablePartOf);
  return joinLists(offered, child, pluginKeyOf, mergePlugins);
}

/** A profile's declaration wins, but the POM's order stands. */
function underProfile(own: Plugin, profile: Plugin): Plugin {
  const merge = (first: PluginExecution, second: PluginExecution): PluginExecution =>
    mergeExecutions(second, first, first);
  return {
    ...fill(profile, own),
    configuration: mergeConfiguration(profile.configuration, own.configuration),
    dependencies: joinLists(own.dependencies, profile.dependencies, managementKeyOf, (_, second) => second),
    executions: joinLists(own.executions, profile.executions, idOf, merge),
    reportSets: joinLists(own.reportSets, profile.reportSets, idOf, merge),
  };
}

export function injectPlugins(own: PluginList, profile: PluginList): PluginList {
  return profile?.length ? interleave(own, profile, pluginKeyOf, underProfile) : own;
}

export function injectReportPlugins(own: PluginList, profile: PluginList): PluginList {
  return joinLists(own, profile, pluginKeyOf, underProfile);
}

export function withoutDuplicatePlugins(plugins: PluginList): PluginList {
  const merge = (first: Plugin, second: Plugin): Plugin =>
    mergePlugins({ ...first, executions: inheritablePartOf(first).executions }, second);
  return joinLists([], plugins, pluginKeyOf, merge);
}

/** Applies plugin management, and adds the plugins that the packaging binds. */
export function completePlugins(build: PomBuild, bound: readonly Plugin[]): PomBuild {
  const managed = byKey(build.pluginManagement?.plugins, pluginKeyOf);
  const own = (build.plugins ?? []).map((plugin) => {
    const management = managed.get(pluginKeyOf(plugin));
    return management ? mergePlugins(management, plugin) : plugin;
  });
  const plugins = byKey(own, pluginKeyOf);
  for (const plugin of bound) {
    const key = pluginKeyOf(plugin);
    const declared = plugins.get(key) ?? managed.get(key);
    plugins.set(key, declared ? mergePlugins(plugin, declared) : plugin);
  }
  return {
    ...build,
    plugins: [...plugins.values()].map(spreadConfiguration),
    pluginManagement: build.pluginManagement && {
      plugins: build.pluginManagement.plugins?.map(spreadConfiguration),
    },
  };
}

/** Merges the plugin's configuration into that of each execution, whose own values win. */
export function spreadConfiguration(plugin: Plugin): Plugin {
  const spread = (execution: PluginExecution): PluginExecution => ({
    ...execution,
    configuration: mergeConfiguration(execution.configuration, plugin.configuration),
  });
  return {
    ...plugin,
    executions: plugin.executions?.map(spread),
    reportSets: plugin.reportSets?.map(spread),
  };
}

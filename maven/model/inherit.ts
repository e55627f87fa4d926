import { basename } from "node:path";
import { isTrue } from "../xml/element.ts";
import { fill, joinLists, union } from "./combine.ts";
import { inheritPlugins, inheritReportPlugins } from "./plugins.ts";
import {
  type Distribution,
  managedIn,
  managementKeyOf,
  type Model,
  type ModelBase,
  pluginKeyOf,
  type PomBuild,
  type Repository,
  type Scm,
  valueOf,
} from "./types.ts";

/** This property gives the name that a child adds to the URLs it inherits, in place of its artifactId. */
const DIRECTORY = "project.directory";

/** A child inherits one of these lists only if it has none, and the two are never merged. */
const WHOLE_LISTS = ["licenses", "developers", "contributors", "mailingLists"] as const;

type Extend = (url: string | undefined, flag: string | undefined) => string | undefined;

export const repositoryIdOf = ({ id }: Repository): string => id ?? "";

/** `dir` is the child's folder, if it is in the project. */
export function inherit(child: Model, parent: Model, dir: string | undefined): Model {
  const extend = urlExtender(child, parent, dir);
  const lists = WHOLE_LISTS.map((name) => {
    const [ours, theirs] = [child, parent].map(
      (model) => (model as Partial<Record<typeof name, unknown[]>>)[name],
    );
    return [name, ours?.length ? ours : theirs] as const;
  });
  const properties = { ...parent.properties };
  delete properties[DIRECTORY];
  const { artifactId, name, modelVersion, modules, prerequisites, profiles } = child;

  return {
    ...fill(child, parent),
    ...Object.fromEntries(lists),
    ...{ artifactId, name, modelVersion, modules, prerequisites, profiles },
    url: child.url ?? extend(parent.url, parent["child.project.url.inherit.append.path"]),
    scm: inheritScm(child.scm, parent.scm, extend),
    distributionManagement: inheritDistribution(
      child.distributionManagement,
      parent.distributionManagement,
      extend,
    ),
    properties: { ...properties, ...child.properties },
    ...joinDeclarations(child, parent),
    build: inheritBuild(child.build ?? {}, parent.build ?? {}),
    reporting: {
      ...fill(child.reporting, parent.reporting),
      plugins: inheritReportPlugins(child.reporting?.plugins, parent.reporting?.plugins),
    },
  };
}

/** Joins the dependencies and repositories of two POMs. Those of `over` come first, and win. */
export function joinDeclarations(over: ModelBase, under: ModelBase): ModelBase {
  return {
    dependencies: joinLists(over.dependencies, under.dependencies, managementKeyOf),
    dependencyManagement: (over.dependencyManagement ?? under.dependencyManagement) && {
      dependencies: joinLists(over.dependencyManagement?.dependencies, managedIn(under), managementKeyOf),
    },
    repositories: joinLists(over.repositories, under.repositories, repositoryIdOf),
    pluginRepositories: joinLists(over.pluginRepositories, under.pluginRepositories, repositoryIdOf),
  };
}

function inheritBuild(child: PomBuild, parent: PomBuild): PomBuild {
  return {
    ...fill(child, parent),
    filters: union(child.filters, parent.filters),
    resources: child.resources?.length ? child.resources : parent.resources,
    testResources: child.testResources?.length ? child.testResources : parent.testResources,
    extensions: joinLists(child.extensions, parent.extensions, pluginKeyOf),
    plugins: inheritPlugins(child.plugins, parent.plugins),
    pluginManagement: {
      plugins: inheritPlugins(child.pluginManagement?.plugins, parent.pluginManagement?.plugins),
    },
  };
}

function inheritScm(child: Scm | undefined, parent: Scm | undefined, extend: Extend): Scm | undefined {
  if (!parent) return child;
  const urls = (["url", "connection", "developerConnection"] as const).map(
    (name) => [name, extend(parent[name], parent[`child.scm.${name}.inherit.append.path`])] as const,
  );
  return fill(child, { ...parent, ...Object.fromEntries(urls) });
}

function inheritDistribution(
  child: Distribution | undefined,
  parent: Distribution | undefined,
  extend: Extend,
): Distribution | undefined {
  if (!parent) return child;
  const flag = "child.site.url.inherit.append.path";
  const offered = parent.site && { ...parent.site, url: extend(parent.site.url, parent.site[flag]) };
  const { id, name, url } = child?.site ?? {};
  const site = fill(child?.site, id || name || url ? { [flag]: offered?.[flag] } : offered);
  return { ...fill(child, parent), site, relocation: child?.relocation };
}

/** An inherited URL gets the path from the parent to the child added to it. */
function urlExtender(child: Model, parent: Model, dir: string | undefined): Extend {
  const name = valueOf(child.properties, DIRECTORY) ?? child.artifactId ?? "";
  const folder = dir === undefined ? child.artifactId : basename(dir);
  const between = (parent.modules ?? [])
    .map((module) =>
      module
        .replaceAll("\\", "/")
        .replace(/(?<![^/])[^/]*\.xml$/i, "")
        .replace(/\/$/, "")
        .split("/"),
    )
    .find((names) => names.length > 1 && [name, folder].includes(names.at(-1)));
  const steps = [between?.slice(0, -1).join("/") ?? "", name].filter(Boolean);
  return (url, flag) => (url?.trim() && isTrue(flag, true) ? steps.reduce(appendPath, url) : url);
}

function appendPath(url: string, path: string): string {
  const slash = url.endsWith("/") && !path.endsWith("/") ? "/" : "";
  return `${url.replace(/\/$/, "")}/${path.replace(/^\//, "")}${slash}`;
}

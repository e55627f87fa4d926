import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { allInOrder } from "../../core/promises.ts";
import { displayPath } from "../../files/display-path.ts";
import type { Gav } from "../artifact.ts";
import type { LifecycleBindings } from "../model/defaults.ts";
import { lineOf } from "../model/releases.ts";
import { type Model, type Plugin, type PluginExecution, pluginKeyOf } from "../model/types.ts";
import { configFolderOf } from "../project/top.ts";
import type { Session } from "../session.ts";
import { isTrue, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import type { PluginJar } from "./jar.ts";
import { type PluginReference, Plugins } from "./plugins.ts";

export const BND = "biz.aQute.bnd:bnd-maven-plugin";

/** The property that names further jars of core extensions. */
export const EXTENSION_PATH = "maven.ext.class.path";

/** The plugins whose goals only choose the toolchain of later goals, by their artifacts. */
export const CHOOSES_TOOLCHAIN = /^(.*-)?toolchains?-(maven-)?plugin$/;

export interface Extension {
  readonly gav: Gav;
  readonly named: PluginReference;
  readonly jar: PluginJar;
}

/** The extensions that Maven would load before it reads this POM: the project's, and from 3.10 on the user's too. */
export function coreExtensionsOf({ reader, release }: Session, pom: string): PluginReference[] {
  const folders = [
    join(configFolderOf(reader, dirname(pom)), ".mvn"),
    ...(lineOf(release) === "3.9" ? [] : [join(homedir(), ".m2")]),
  ];
  const listed = folders.flatMap((folder) => {
    const file = join(folder, "extensions.xml");
    const bytes = reader.content(file);
    return bytes?.length ? parseXml(bytes, displayPath(file)).children : [];
  });
  return listed.map((extension) => ({
    groupId: textOf(extension, "groupId"),
    artifactId: textOf(extension, "artifactId"),
    version: textOf(extension, "version"),
  }));
}

/** A module's build extensions. As in Maven, none can be a module of the same build. */
export async function extensionsOf(model: Model, session: Session): Promise<Extension[]> {
  const plugins = Plugins.of(session);
  const { extensions = [], plugins: declared = [] } = model.build ?? {};
  const all = [...extensions, ...declared.filter((plugin) => isTrue(plugin.extensions, false))];
  return allInOrder(
    all.map(async (named) => {
      const gav = await plugins.identify(named, model);
      return { gav, named, jar: await plugins.describe(gav, named, model) };
    }),
  );
}

/** What an extension binds for the module's packaging, if one does. */
export async function bindingsFor(model: Model, session: Session): Promise<LifecycleBindings | undefined> {
  const extensions = await extensionsOf(model, session);
  const defining = extensions.find(({ jar }) => Object.hasOwn(jar.packagings, model.packaging));
  return defining?.jar.packagings[model.packaging];
}

/** Such an extension swaps `deploy:deploy` for a goal of its own, and does nothing else. */
export function replacesDeploy({ artifactId }: Pick<Gav, "artifactId">): boolean {
  return /^(central-publishing|nexus-staging|nxrm3)-maven-plugin$/.test(artifactId);
}

/** As an extension, bnd takes the place of the packaging's own goal wherever it makes the same artifact. */
export function withoutReplacedGoals(model: Model): Model {
  const { plugins = [] } = model.build ?? {};
  const bnd = plugins.find((plugin) => pluginKeyOf(plugin) === BND && isTrue(plugin.extensions, false));
  const packs = (goal: string): boolean => /^(jar|test-jar|war)$/.test(goal);
  const classifiersOf = ({ goals = [], configuration }: PluginExecution): string[] =>
    goals
      .filter(packs)
      .map((goal) => textOf(configuration, "classifier") ?? (goal === "test-jar" ? "tests" : ""));
  const taken = new Set(bnd?.executions?.flatMap(classifiersOf));
  const yielding = (execution: PluginExecution): PluginExecution =>
    classifiersOf(execution).some((classifier) => taken.has(classifier))
      ? { ...execution, goals: execution.goals?.filter((goal) => !packs(goal)) }
      : execution;
  const replaced = (plugin: Plugin): Plugin =>
    plugin.artifactId === `maven-${model.packaging}-plugin`
      ? { ...plugin, executions: plugin.executions?.map(yielding) }
      : plugin;
  return taken.size === 0 ? model : { ...model, build: { ...model.build, plugins: plugins.map(replaced) } };
}

import { dirname, join } from "node:path";
import { allInOrder } from "../../core/promises.ts";
import { displayPath } from "../../files/display-path.ts";
import type { InputRecorder } from "../../files/input-recorder.ts";
import type { Gav } from "../artifact.ts";
import type { LifecycleBindings } from "../model/defaults.ts";
import { type Model, type Plugin, type PluginExecution, pluginKeyOf } from "../model/types.ts";
import { configFolderOf } from "../project/top.ts";
import type { Session } from "../session.ts";
import { isTrue, textOf } from "../xml/element.ts";
import { parseXml } from "../xml/parse.ts";
import type { PluginJar } from "./jar.ts";
import { type PluginReference, Plugins } from "./plugins.ts";

export const BND = "biz.aQute.bnd:bnd-maven-plugin";

export interface Extension {
  readonly gav: Gav;
  readonly named: PluginReference;
  readonly jar: PluginJar;
}

/** The extensions that `.mvn/extensions.xml` would have Maven load before it reads this POM. */
export function coreExtensionsOf(reader: InputRecorder, pom: string): PluginReference[] {
  const file = join(configFolderOf(reader, dirname(pom)), ".mvn/extensions.xml");
  const bytes = reader.content(file);
  return (bytes?.length ? parseXml(bytes, displayPath(file)).children : []).map((extension) => ({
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
export function replacesDeploy({ artifactId }: Gav): boolean {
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

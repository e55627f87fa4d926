import { posix } from "node:path";
import { UnsupportedError } from "../../core/errors.ts";
import type { Cleaning, Fileset } from "../rules/clean/options.ts";
import { DEFAULT_EXCLUDES } from "../rules/patterns.ts";
import { projectPath } from "../job/virtual.ts";
import { childOf, childrenOf, type Element, isTrue } from "../xml/element.ts";
import { isWithin } from "../../core/paths.ts";
import { gaOf } from "../artifact.ts";
import { DEFAULT_PLUGIN_GROUP } from "../model/schema.ts";
import { Draft } from "./draft.ts";
import { Declined, evaluate, lookUp } from "./expressions.ts";
import type { ModulePlan } from "./module-plan.ts";
import { CLEAN_PHASES } from "./phases.ts";

/**
 * Maven cleans a module when its turn comes. A build sees the project as it would be then, whether or not it was asked
 * to clean. That takes a step only if there is something to take out of the offer, and the step deletes no file of the user's.
 */
export function planCleaning(plan: ModulePlan): void {
  const { site, module } = plan;
  const filesets = configurationsOf(plan).flatMap((configuration) => filesetsOf(plan, configuration));
  const paths = filesets.flatMap(({ directory }) => projectPath(directory) ?? []);
  const choice = `clean ${gaOf(module.gav)}`;
  if (!site.revisions.has(choice) && paths.every((path) => site.files.kindOf(path) === undefined)) {
    const reason = `an earlier module writes in a folder that ${plan.name} cleans`;
    plan.guards.push({ reads: paths.map((path) => `kind ${path}`), until: 0, choice, reason });
    return;
  }
  const options: Cleaning = { filesets };
  new Draft(plan).finish(
    {
      name: plan.claimName("as-if-clean", ""),
      label: "hide what clean would delete",
      rule: "clean",
      options,
    },
    { kind: "main", stage: -1, sets: [], keepsClasses: true },
  );
}

/** Those that the clean plugin deletes unless it is told otherwise, without any that lies in another. */
export function defaultFoldersOf({ folders, module }: ModulePlan): string[] {
  const { directory, outputDirectory, testOutputDirectory } = folders;
  const others = [outputDirectory, testOutputDirectory, module.model.reporting?.outputDirectory ?? directory];
  return [directory, ...new Set(others.filter((folder) => !isWithin(folder, directory)))];
}

/** They are taken from the model, since a build that does not clean must not need the plugin. */
function configurationsOf({ module }: ModulePlan): (Element | undefined)[] {
  return (module.model.build?.plugins ?? [])
    .filter(({ groupId = DEFAULT_PLUGIN_GROUP }) => groupId === DEFAULT_PLUGIN_GROUP)
    .flatMap(({ artifactId, executions = [] }) => (artifactId === "maven-clean-plugin" ? executions : []))
    .filter(({ phase = "clean", goals = [] }) => CLEAN_PHASES.includes(phase) && goals.includes("clean"))
    .map(({ configuration }) => configuration);
}

function filesetsOf(plan: ModulePlan, configuration: Element | undefined): Fileset[] {
  const { scope } = plan;
  const valueOf = (element: Element | undefined): string | undefined => {
    try {
      return element?.text ? evaluate(element.text, (name) => lookUp(scope, name)) : undefined;
    } catch (error) {
      if (!(error instanceof Declined)) throw error;
      throw new UnsupportedError(`in the clean plugin's configuration for ${plan.name}, ${error.message}`);
    }
  };
  const isOn = (name: string): boolean =>
    isTrue(
      valueOf(childOf(configuration, name)) ??
        lookUp(scope, `maven.clean.${name}`) ??
        lookUp(scope, `clean.${name}`),
      false,
    );
  if (isOn("skip")) return [];
  const usual = isOn("excludeDefaultDirectories") ? [] : defaultFoldersOf(plan);
  const written = childrenOf(configuration, "filesets").flatMap((fileset) => {
    const listed = (name: string): string[] => childrenOf(fileset, name).flatMap((one) => valueOf(one) ?? []);
    const directory = valueOf(childOf(fileset, "directory"));
    const more = isTrue(valueOf(childOf(fileset, "useDefaultExcludes")), false) ? DEFAULT_EXCLUDES : [];
    const patterns = { includes: listed("includes"), excludes: [...listed("excludes"), ...more] };
    return directory === undefined ? [] : { directory, ...patterns };
  });
  return [...usual.map((directory) => ({ directory, includes: [], excludes: [] })), ...written]
    .map((one) => ({ ...one, directory: posix.resolve(scope.basedir, one.directory.replaceAll("\\", "/")) }))
    .filter(({ directory }) => projectPath(directory) !== undefined);
}

import { posix } from "node:path";
import { UnsupportedError } from "../../core/errors.ts";
import { isWithin } from "../../core/paths.ts";
import { gaOf } from "../artifact.ts";
import { projectPath } from "../job/virtual.ts";
import { DEFAULT_PLUGIN_GROUP } from "../model/schema.ts";
import type { CleanOptions, Fileset } from "../rules/clean/options.ts";
import { DEFAULT_EXCLUDES } from "../rules/patterns.ts";
import { childOf, childrenOf, type Element, isTrue } from "../xml/element.ts";
import { Declined, evaluate, valueOfName } from "./expressions.ts";
import type { ModuleBuilder } from "./module-builder.ts";
import type { ModulePlan } from "./module-plan.ts";
import { CLEAN_PHASES } from "./phases.ts";

/**
 * Lets a module's steps see the project as it would be after `clean`, whether or not the user asked to clean. This
 * takes a step only if there is something to hide. That step takes files out of the offer, and deletes none of the
 * user's.
 */
export function planCleaning(plan: ModuleBuilder): void {
  const { context, module } = plan;
  const filesets = configurationsOf(plan).flatMap((configuration) => filesetsOf(plan, configuration));
  const paths = filesets.flatMap(({ directory }) => projectPath(directory) ?? []);
  const choice = `clean ${gaOf(module.gav)}`;
  if (!context.revisions.has(choice) && paths.every((path) => context.files.kindOf(path) === undefined)) {
    const reason = `an earlier module writes in a folder that ${plan.name} cleans`;
    plan.guards.push({ reads: paths.map((path) => `kind ${path}`), until: 0, choice, reason });
    return;
  }
  const options: CleanOptions = { filesets };
  const layer = { kind: "main", sets: [], keepsClasses: true } as const;
  plan.addStep(
    { name: "as-if-clean", type: "clean", options, after: [], layer },
    { id: "", label: "hide what clean would delete", stage: -1 },
  );
}

/** The folders that the clean plugin deletes by default, without any that lies in the build folder. */
export function defaultFoldersOf({ folders, module }: ModulePlan): string[] {
  const { directory, outputDirectory, testOutputDirectory } = folders;
  const others = [outputDirectory, testOutputDirectory, module.model.reporting?.outputDirectory ?? directory];
  return [directory, ...new Set(others.filter((folder) => !isWithin(folder, directory)))];
}

/**
 * The clean plugin's configurations come from the model, since a build that does not clean must not fetch the
 * plugin.
 */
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
      return element?.text ? evaluate(element.text, (name) => valueOfName(scope, name)) : undefined;
    } catch (error) {
      if (!(error instanceof Declined)) throw error;
      throw new UnsupportedError(`in the clean plugin's configuration for ${plan.name}, ${error.message}`);
    }
  };
  const isOn = (name: string): boolean =>
    isTrue(
      valueOf(childOf(configuration, name)) ??
        valueOfName(scope, `maven.clean.${name}`) ??
        valueOfName(scope, `clean.${name}`),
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

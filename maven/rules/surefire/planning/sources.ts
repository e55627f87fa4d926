import { posix } from "node:path";
import { virtualPath } from "../../../job/virtual.ts";
import type { ModulePlan } from "../../../lifecycle/module-plan.ts";
import { childrenOf, type Element, isTrue, textOf } from "../../../xml/element.ts";

/* What a module's sources tell of its classes, before any is compiled. */

/** True only if nothing can have put a class among the test classes. */
export function hasNoTests(plan: ModulePlan, classes: string): boolean {
  const { testSourceDirectory, testOutputDirectory, outputDirectory } = plan.folders;
  const { testResources = [] } = plan.module.model.build ?? {};
  const resources = testResources.flatMap(({ directory = "" }) => plan.filesAt(directory));
  const redirects = (configuration: Element): boolean =>
    configuration.children.some(({ name }) =>
      /^(compileSourceRoots|outputDirectory|generatedTest)/.test(name),
    );
  return (
    classes === testOutputDirectory &&
    classes !== outputDirectory &&
    plan.filesAt(testSourceDirectory).length === 0 &&
    ![...plan.ownFiles("all"), ...resources].some((path) => path.endsWith(".class")) &&
    plan.delegated.every(({ hints }) => hints.keepsFolders) &&
    !compilerConfigurations(plan).some(redirects)
  );
}

/** A descriptor counts unless it is compiled only for a later release, below `META-INF/versions`. */
export function mayBeNamedModule(plan: ModulePlan): boolean {
  const { basedir } = plan.scope;
  const own = [plan.folders.sourceDirectory, plan.folders.testSourceDirectory];
  const versioned = compilerConfigurations(plan)
    .filter((configuration) => isTrue(textOf(configuration, "multiReleaseOutput"), false))
    .flatMap((configuration) => [
      textOf(configuration, "compileSourceRoots") ?? [],
      ...childrenOf(configuration, "compileSourceRoots").map(({ text }) => text),
    ])
    .flat()
    .map((root) => posix.resolve(basedir, root));
  return [...plan.ownFiles("all"), ...own.flatMap((folder) => plan.filesAt(folder))]
    .filter((path) => /(^|\/)module-info\.(java|class)$/.test(path))
    .map((path) => posix.dirname(virtualPath(path)))
    .filter((folder) => !/^src\/((it|test\/resources)\/.|moditect$)/.test(posix.relative(basedir, folder)))
    .some((folder) => own.includes(folder) || !versioned.includes(folder));
}

function compilerConfigurations({ module }: ModulePlan): Element[] {
  return (module.model.build?.plugins ?? [])
    .filter(({ artifactId }) => artifactId === "maven-compiler-plugin")
    .flatMap((plugin) => [plugin, ...(plugin.executions ?? [])])
    .flatMap(({ configuration }) => configuration ?? []);
}

import { posix } from "node:path";
import { below, isWithin, joinPath } from "../../../core/paths.ts";
import type { Resource } from "../../job/job.ts";
import { VALUE } from "../../job/values.ts";
import { projectPath, VIRTUAL, virtualPath } from "../../job/virtual.ts";
import { Declined } from "../../lifecycle/expressions.ts";
import type { LayerKind } from "../../lifecycle/hints.ts";
import type { DelegatedGoal, ModulePlan, PlannedLayer } from "../../lifecycle/module-plan.ts";
import { requireInRoot } from "../../lifecycle/root.ts";
import { type Element, isTrue } from "../../xml/element.ts";
import { compilePatterns } from "../patterns.ts";
import { declined, type GoalPlanner, nothingToDo, readAt } from "../planning.ts";
import { defaultExcludesOf, isAtLeast } from "../versions.ts";
import { FilterValues } from "./filter-values.ts";
import type { ResourcesOptions } from "./options.ts";
import { FILTER_PARAMETERS, filteringOf } from "./plan-filtering.ts";
import { RESOURCES_VERSIONS } from "./versions.ts";

interface ResourceFolder {
  readonly resource: Resource;
  /** The paths at or below which its includes can match. */
  readonly bases: readonly string[];
  readonly files: readonly string[];
}

/** Files that a compile of a dependent module would notice. */
const SEEN_BY_JAVAC = /\.class$|javax\.annotation\.processing\.Processor$/;

export const planResources: GoalPlanner = async (execution) => {
  const { plan, goal, parameters } = execution;
  const isTest = goal.mojo.goal === "testResources";
  const { standIns } = plan.context.session;
  const defaultExcludes = defaultExcludesOf(execution, RESOURCES_VERSIONS);
  if (parameters.flag("skip")) return nothingToDo("it is skipped");
  for (const name of ["includeEmptyDirs", "fileNameFiltering"])
    if (parameters.flag(name)) return declined(`it sets <${name}>`);

  const kinds: LayerKind[] = isTest ? ["main", "test"] : ["main"];
  const folders = resourcesOf(plan, isTest).map((resource) =>
    resourceFolderOf(plan, resource, defaultExcludes),
  );
  const output = parameters.path("outputDirectory") ?? "";
  const targetOf = ({ targetPath = "" }: Resource): string => posix.resolve(output, targetPath);
  const writes = [...new Set([output, ...folders.map(({ resource }) => targetOf(resource))])];
  if (writes.some((path) => projectPath(path) === undefined))
    return declined("it writes outside the project");
  const overwrites = parameters.flag("overwrite") || isAtLeast(execution, "3.4.0");
  const generators = generatorsIn(plan, kinds).filter((one) => mayAddResources(one, isTest));

  // Tests run on a worker, so their resources keep the virtual paths.
  const values = new FilterValues(execution, (value) => (isTest ? value : standIns.reveal(value)));
  const filtered = folders.filter(({ resource }) => resource.filtering);
  requireScannable(plan, filtered, generators);
  const reliesOn = values.paths.flatMap((path) => readAt("content", path));

  const present = folders.map(({ resource }) => resource.directory).filter((path) => isFolder(plan, path));
  const isOutside = folders.some(
    ({ resource: { directory } }) =>
      projectPath(directory) === undefined && plan.context.session.reader.kindAt(directory) !== "absent",
  );
  if (isOutside) return declined("one of its resources is outside the project");
  const built = [...plan.others.values()].filter((other) => other === plan || other.comesBefore(plan));
  const bases = folders.flatMap((folder) => folder.bases);
  const writers = built.filter(({ folders: { directory } }) =>
    bases.some((base) => isWithin(base, directory)),
  );
  const mayBeWritten = writers.length > 0;
  if (present.length === 0 && generators.length === 0 && !mayBeWritten) {
    parameters.ignore(...FILTER_PARAMETERS);
    parameters.assertAllRead();
    return nothingToDo("there are no resources", [
      ...reliesOn,
      `value ${VALUE.state(plan.id, isTest ? "testResources" : "resources")}`,
      ...folders.flatMap(({ resource }) => readAt("kind", resource.directory)),
    ]);
  }

  const filtering = await filteringOf(
    execution,
    filtered.flatMap(({ files }) => files),
    values,
  );
  const options: ResourcesOptions = {
    isTest,
    output,
    resources: folders
      .map(({ resource }) => resource)
      .filter(({ directory }) => projectPath(directory) !== undefined),
    defaultExcludes,
    overwrites,
    keepsModes: isAtLeast(execution, "3.2.0"),
    makesTargets: isAtLeast(execution, "3.3.1"),
    filtering,
  };

  // Copying resources seldom has a use for the classes, so it does not wait for a native compile.
  const isCompile = ({ target }: PlannedLayer): boolean =>
    plan.goals.some(
      (one) => one.target === target && one.way === "native" && one.goal.name.startsWith("compiler:"),
    );
  const after = [
    ...plan.layersOf(...kinds).filter((layer) => !isCompile(layer)),
    ...writers.flatMap((writer) => writer.layersOf("main")),
  ];
  const isSeenByJavac = folders.some(({ files }) => files.some((path) => SEEN_BY_JAVAC.test(path)));
  const keepsClasses = isTest || !(isSeenByJavac || mayBeWritten || generators.length > 0);
  const layer = { kind: isTest ? "test" : "main", sets: [], keepsClasses } as const;
  return { kind: "steps", steps: [{ type: "resources", options, after, layer }], reliesOn };
};

/** The real plugins so far that may have made files for the model to point to, such as a folder or another POM. */
function generatorsIn(plan: ModulePlan, kinds: readonly LayerKind[]): DelegatedGoal[] {
  return plan.delegated.filter(
    ({ goal, hints }) =>
      kinds.includes(hints.makes) &&
      goal.gav.artifactId !== "maven-compiler-plugin" &&
      (!hints.keepsFolders || !hints.readsOnlyModels),
  );
}

function resourcesOf(plan: ModulePlan, isTest: boolean): Resource[] {
  const { build = {} } = plan.module.model;
  return ((isTest ? build.testResources : build.resources) ?? []).map((written) => {
    const { directory, targetPath, filtering, includes = [], excludes = [] } = written;
    if (directory === undefined) throw new Declined("one of its resources has no <directory>");
    const path = posix.resolve(directory);
    requireInRoot(plan, path);
    return {
      directory: isWithin(path, VIRTUAL.root) ? path : plan.context.session.standIns.reveal(path),
      targetPath: targetPath === "" ? "/" : targetPath,
      filtering: isTrue(filtering, false),
      includes,
      excludes,
    };
  });
}

/** Lists only the paths that the includes can match, since a resource is often the module's whole folder. */
function resourceFolderOf(
  plan: ModulePlan,
  resource: Resource,
  defaultExcludes: readonly string[],
): ResourceFolder {
  const { directory, includes } = resource;
  const plainStartOf = (pattern: string): string => {
    const names = pattern.trim().split(/[/\\]/).filter(Boolean);
    const end = pattern.includes("%") ? 0 : names.findIndex((name) => /[*?]|^\.\.?$/.test(name));
    return joinPath(directory, (end < 0 ? names : names.slice(0, end)).join("/")).replace(/\/$/, "");
  };
  const bases = [...new Set(includes.length > 0 ? includes.map(plainStartOf) : [directory])];
  const isChosen = compilePatterns(resource, defaultExcludes);
  const files = [...new Set(bases.flatMap((base) => plan.filesAt(base)))].filter((path) =>
    isChosen(below(directory, virtualPath(path))),
  );
  return { resource, bases, files };
}

function isFolder({ context }: ModulePlan, virtual: string): boolean {
  const path = projectPath(virtual);
  return path !== undefined && context.files.kindOf(path) === "folder";
}

function mayAddResources({ goal }: DelegatedGoal, isTest: boolean): boolean {
  if (goal.gav.artifactId !== "build-helper-maven-plugin" || !goal.mojo.goal.startsWith("add-")) return true;
  return goal.mojo.goal === (isTest ? "add-test-resource" : "add-resource");
}

/** The names in a filtered file must be known beforehand, so there must be no sign that a goal makes one. */
function requireScannable(
  plan: ModulePlan,
  filtered: readonly ResourceFolder[],
  generators: readonly DelegatedGoal[],
): void {
  for (const { resource, bases } of filtered) {
    if (plan.layers.length > 0 && bases.some((base) => isWithin(base, plan.folders.directory)))
      throw new Declined(`it filters ${projectPath(resource.directory)}, which earlier goals fill`);
  }

  const asksToFilter = ({ name, text, children }: Element): boolean =>
    (name === "filtering" && text !== "false") || children.some(asksToFilter);
  for (const { goal, hints } of generators) {
    if (
      !hints.keepsFolders &&
      goal.mojo.goal.includes("add-") &&
      goal.configuration &&
      asksToFilter(goal.configuration)
    )
      throw new Declined(`${goal.name} adds a resource that is filtered`);
  }
}
